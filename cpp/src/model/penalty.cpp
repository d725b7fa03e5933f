#include "model/penalty.hpp"

#include <algorithm>

namespace scamrce::detail {

void Penalty::links(Index top, Index count, Index j, double* out) const {
  if (gamma_weights_.data != nullptr) {
    for (Index k = 0; k < count; ++k) out[k] = link(top + k, j);
    return;
  }
  const double* spread = design_->x().spread.data() + top;
  const double* factor = design_->x().factor.data() + top;
  const double response = design_->y().factor[j];
  const double half = lambda_.gamma / 2;
  for (Index k = 0; k < count; ++k) {
    const double plain = half * (factor[k] * response);
    out[k] = spread[k] == 0 ? kInfinity : plain;
  }
}

void Penalty::edges(const Indices& responses, Index j, double* out) const {
  if (omega_weights_.data != nullptr) {
    for (Index k = 0; k < size_of(responses); ++k) out[k] = edge(responses[k], j);
    return;
  }
  const double* factor = design_->y().factor.data();
  const double own = factor[j];
  const double lambda = lambda_.omega;
  for (Index k = 0; k < size_of(responses); ++k) out[k] = lambda * (factor[responses[k]] * own);
}

Mat Penalty::stacked() const {
  const Index p = design_->p();
  const Index q = design_->q();
  Mat result(p + q, q);
  for (Index j = 0; j < q; ++j) {
    links(0, p, j, result.col(j).data());
    result.col(j).head(p) *= 2;
    for (Index i = 0; i < q; ++i) result(p + i, j) = i == j ? 0 : edge(i, j);
  }
  return result;
}

double Penalty::value(const Estimate& estimate) const {
  const SparseMatrix& links = estimate.links;
  const SparseMatrix& omega = estimate.omega;
  double total = 0;
  for (Index j = 0; j < design_->q(); ++j) {
    // beta scales with its response where gamma scales against it.
    const double scale = estimate.classical ? 2 / std::pow(design_->y().factor[j], 2) : 2;
    for (auto k = links.starts[j]; k < links.starts[j + 1]; ++k)
      total += scale * cost(link(links.indices[k], j), links.values[k]);
    for (auto k = omega.starts[j]; k < omega.starts[j + 1] && omega.indices[k] < j; ++k)
      total += 2 * cost(edge(omega.indices[k], j), omega.values[k]);
  }
  return total;
}

bool Penalty::has_free_entries() const {
  if (gamma_weights_.data == nullptr && omega_weights_.data == nullptr)
    return (lambda_.gamma == 0 && design_->p() > 0) || (lambda_.omega == 0 && design_->q() > 1);
  for (Index j = 0; j < design_->q(); ++j) {
    for (Index i = 0; i < design_->p(); ++i)
      if (link(i, j) == 0) return true;
    for (Index i = 0; i < j; ++i)
      if (edge(i, j) == 0) return true;
  }
  return false;
}

double cost(const ConstMatRef& penalties, const ConstMatRef& values) {
  // The cap keeps infinity * 0 at zero without a branch.
  return (penalties.array().min(std::numeric_limits<double>::max()) * values.array().abs()).sum();
}

Indices working_predictors(const Design& design, const ConstMatRef& values,
                           const ConstMatRef& gradient, const ConstMatRef& penalties) {
  Indices chosen;
  std::vector<std::pair<double, std::int32_t>> violators;
  for (Index i = 0; i < design.p(); ++i) {
    if (!design.wide() || !values.row(i).isZero(0))
      chosen.push_back(narrow(i));
    else if (const double room = (penalties.row(i) - gradient.row(i).cwiseAbs()).minCoeff();
             room < 0)
      violators.emplace_back(room, narrow(i));
  }
  const Index most = std::min(size_of(violators), 32 + size_of(chosen) / 2);
  std::partial_sort(violators.begin(), violators.begin() + most, violators.end());
  for (Index k = 0; k < most; ++k) chosen.push_back(violators[k].second);
  std::sort(chosen.begin(), chosen.end());
  return chosen;
}

void soft_threshold(MatRef values, const ConstMatRef& penalties, double scale) {
  values -= values.cwiseMin(scale * penalties).cwiseMax(-scale * penalties);
}

}  // namespace scamrce::detail
