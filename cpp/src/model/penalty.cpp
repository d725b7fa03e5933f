#include "model/penalty.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace scamrce::detail {
namespace {

double extend_reach(double reach, const double* offsets, const double* bounds, Index count) {
  for (Index i = 0; i < count; ++i)
    if (!(std::abs(offsets[i]) <= reach * bounds[i]) && bounds[i] > 0)
      reach = std::max(reach, std::abs(offsets[i]) / bounds[i]);
  return reach;
}

void soft_threshold(MatRef values, const ConstMatRef& factors, double step) {
  values -= values.cwiseMin(step * factors).cwiseMax(-step * factors);
}

}  // namespace

Vec Penalty::variances() const {
  Vec result = Vec::Ones(design_->q());
  for (Index j = 0; penalizes_diagonal() && j < result.size(); ++j) result[j] += diagonal(j);
  return result;
}

void Penalty::links(Index top, Index count, Index j, double* out) const {
  if (gamma_weights_.sparse() != nullptr) {
    std::fill_n(out, count, kInfinity);
    gamma_weights_.for_each_in(j, [&](Index i, double /*weight*/) {
      if (top <= i && i < top + count) out[i - top] = link(i, j);
    });
    return;
  }
  if (!gamma_weights_.empty()) {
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

void Penalty::edges(const std::int32_t* responses, Index count, Index j, double* out) const {
  if (!omega_weights_.empty()) {
    for (Index k = 0; k < count; ++k) out[k] = edge(responses[k], j);
    return;
  }
  const double* factor = design_->y().factor.data();
  const double own = factor[j];
  const double lambda = lambda_.omega;
  for (Index k = 0; k < count; ++k) out[k] = lambda * (factor[responses[k]] * own);
}

Mat Penalty::stacked() const {
  const Index p = design_->p();
  const Index q = design_->q();
  Mat result(p + q, q);
  for (Index j = 0; j < q; ++j) {
    links(0, p, j, result.col(j).data());
    result.col(j).head(p) *= 2;
    for (Index i = 0; i < q; ++i) result(p + i, j) = i == j ? diagonal(j) : edge(i, j);
  }
  return result;
}

double Penalty::link_reach(Index top, const ConstMatRef& offsets) const {
  Vec bounds(offsets.rows());
  double reach = 0;
  for (Index j = 0; j < offsets.cols(); ++j) {
    links(top, offsets.rows(), j, bounds.data());
    reach = extend_reach(reach, offsets.col(j).data(), bounds.data(), offsets.rows());
  }
  return reach;
}

double Penalty::edge_reach(Index top, Index left, const ConstMatRef& offsets) const {
  Indices rows(offsets.rows());
  std::iota(rows.begin(), rows.end(), top);
  Vec bounds(offsets.rows());
  double reach = 0;
  for (Index j = 0; j < offsets.cols(); ++j) {
    const Index above = std::min(offsets.rows(), left + j - top);
    edges(rows.data(), above, left + j, bounds.data());
    reach = extend_reach(reach, offsets.col(j).data(), bounds.data(), above);
  }
  return reach;
}

double Penalty::link_value(const SparseMatrix& gamma) const {
  double total = 0;
  for (Index j = 0; j < gamma.cols; ++j)
    for (auto k = gamma.starts[j]; k < gamma.starts[j + 1]; ++k)
      total += 2 * cost(link(gamma.indices[k], j), gamma.values[k]);
  return total;
}

double Penalty::omega_value(const SparseMatrix& omega) const {
  double total = 0;
  for (Index j = 0; j < omega.cols; ++j)
    for (auto k = omega.starts[j]; k < omega.starts[j + 1] && omega.indices[k] <= j; ++k) {
      const Index i = omega.indices[k];
      total += cost(i < j ? 2 * edge(i, j) : diagonal(j), omega.values[k]);
    }
  return total;
}

bool Penalty::has_free_entries() const {
  bool found = (gamma_weights_.empty() && lambda_.gamma == 0 && design_->p() > 0) ||
               (omega_weights_.empty() && lambda_.omega == 0 && design_->q() > 1);
  for (Index j = 0; j < design_->q() && !found; ++j) {
    gamma_weights_.for_each_in(
        j, [&](Index i, double /*weight*/) { found = found || link(i, j) == 0; });
    omega_weights_.for_each_in(
        j, [&](Index i, double /*weight*/) { found = found || (i < j && edge(i, j) == 0); });
  }
  return found;
}

double Penalty::cost(const ConstMatRef& bounds, const ConstMatRef& values) {
  // The cap keeps infinity * 0 at zero without a branch.
  return (bounds.array().min(std::numeric_limits<double>::max()) * values.array().abs()).sum();
}

DensePenalty DensePenalty::on_rows(const Indices& rows) const {
  return DensePenalty(factors_(rows, Eigen::seqN(0, factors_.cols())));
}

void DensePenalty::zero_fixed_entries(Mat& point) const {
  point = (factors_.array() < kInfinity).select(point, 0);
}

void DensePenalty::prox_links(MatRef links, double step) const {
  soft_threshold(links, factors_.topRows(links.rows()), step);
}

void DensePenalty::prox_omega(MatRef omega, double step) const {
  soft_threshold(omega, factors_.bottomRows(omega.rows()), step);
}

Mat DensePenalty::nearest_subgradient(const Mat& point, const Mat& descent) const {
  return (point.array() != 0)
      .select(factors_.cwiseProduct(point.cwiseSign()),
              descent.cwiseMin(factors_).cwiseMax(-factors_));
}

double DensePenalty::violation(const Mat& point, const Mat& descent, const Vec& units) const {
  if (point.size() == 0) return 0;
  const Mat excess = descent - nearest_subgradient(point, descent);
  double worst = 0;
  for (Index j = 0; j < point.cols(); ++j)
    worst = std::max(worst, excess.col(j).lpNorm<Eigen::Infinity>() / units[j]);
  return worst;
}

Indices DensePenalty::working_predictors(const Design& design, const ConstMatRef& links,
                                         const ConstMatRef& gradient) const {
  constexpr Index kLeastGrowth = 32;  // Gets a set started; after that it may grow by half.
  Indices chosen;
  std::vector<std::pair<double, std::int32_t>> violators;
  for (Index i = 0; i < design.p(); ++i) {
    if (!design.wide() || !links.row(i).isZero(0))
      chosen.push_back(narrow(i));
    else if (const double room = (factors_.row(i) - gradient.row(i).cwiseAbs()).minCoeff();
             room < 0)
      violators.emplace_back(room, narrow(i));
  }
  const Index most = std::min(size_of(violators), kLeastGrowth + size_of(chosen) / 2);
  std::partial_sort(violators.begin(), violators.begin() + most, violators.end());
  for (Index k = 0; k < most; ++k) chosen.push_back(violators[k].second);
  std::sort(chosen.begin(), chosen.end());
  return chosen;
}

}  // namespace scamrce::detail
