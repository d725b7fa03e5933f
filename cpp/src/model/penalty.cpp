#include "model/penalty.hpp"

#include <algorithm>
#include <cmath>

namespace scamrce::detail {
namespace {

double reach_of(double offset, double bound) { return bound > 0 ? std::abs(offset) / bound : 0; }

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
    for (Index i = 0; i < q; ++i) result(p + i, j) = i == j ? diagonal(j) : edge(i, j);
  }
  return result;
}

double Penalty::link_reach(Index top, const ConstMatRef& offsets) const {
  Vec bounds(offsets.rows());
  double reach = 0;
  for (Index j = 0; j < offsets.cols(); ++j) {
    links(top, offsets.rows(), j, bounds.data());
    for (Index i = 0; i < offsets.rows(); ++i)
      reach = std::max(reach, reach_of(offsets(i, j), bounds[i]));
  }
  return reach;
}

double Penalty::edge_reach(const ConstMatRef& offsets) const {
  double reach = 0;
  for (Index j = 0; j < offsets.cols(); ++j)
    for (Index i = 0; i < j; ++i) reach = std::max(reach, reach_of(offsets(i, j), edge(i, j)));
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
