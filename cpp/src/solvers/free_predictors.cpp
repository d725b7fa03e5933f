#include "solvers/free_predictors.hpp"

#include <algorithm>
#include <cmath>

#include "data/compression.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

std::shared_ptr<const FreeBasis> FreeBasis::find(const Design& design, const Penalty& penalty,
                                                 ThreadPool& pool) {
  if (penalty.link_weights().empty() && penalty.lambda().gamma > 0) return nullptr;
  Indices free;
  for (Index i = 0; i < design.p(); ++i) {
    Index j = 0;
    while (j < design.q() && penalty.link(i, j) == 0) ++j;
    if (j == design.q()) free.push_back(narrow(i));
  }
  // With many more than there are rows, the columns would be costly, and the fit exact.
  if (free.size() < 2 || (design.wide() && size_of(free) > 2 * design.data_rows())) return nullptr;
  Mat columns = design.exact_predictors(free);
  if (columns.size() == 0) return nullptr;

  auto basis = std::make_shared<FreeBasis>();
  basis->predictors_ = free;
  const Scales& x = design.x();
  basis->errors_ = kEpsilon * (1 + x.mean(free).cwiseQuotient(x.spread(free)).array().abs());
  if (!basis->orthonormalize(columns, pool)) return nullptr;
  basis->design_ = std::make_unique<const Design>(design, free, std::move(columns), pool);
  return basis;
}

// Gram-Schmidt, twice for each column, which unlike reflections can leave a dependent one at zero.
// Returns whether any other was nearly collinear with those before it.
bool FreeBasis::orthonormalize(Mat& columns, ThreadPool& pool) {
  constexpr double kRoundings = 1e3;  // A remainder within this many roundings is none.
  const Index count = columns.cols();
  coordinates_.setZero(count, count);
  combinations_.setIdentity(count, count);
  bool nearly_collinear = false;
  for (Index k = 0; k < count; ++k) {
    pool.poll();
    for (int pass = 0; pass < 2; ++pass)
      for (Index l = 0; l < k; ++l) {
        const double along = columns.col(l).dot(columns.col(k));
        columns.col(k) -= along * columns.col(l);
        combinations_.col(k) -= along * combinations_.col(l);
        coordinates_(l, k) += along;
      }
    const double length = coordinates_(k, k) = columns.col(k).norm();
    const bool distinct = length > kRoundings * combinations_.col(k).cwiseAbs().dot(errors_);
    const bool independent = distinct && length > kCollinear;
    nearly_collinear =
        nearly_collinear || (distinct && length < kNearlyCollinear * combinations_.col(k).norm());
    columns.col(k) *= independent ? 1 / length : 0;
    combinations_.col(k) *= independent ? 1 / length : 0;
  }
  return nearly_collinear;
}

// Multiplies the free predictors' rows of `links` by a matrix.
SparseMatrix FreeBasis::mix(const SparseMatrix& links, const Mat& by) const {
  SparseMatrix result{links.rows, links.cols, {0}, {}, {}};
  const auto append = [&](std::int32_t i, double value) {
    result.indices.push_back(i);
    result.values.push_back(value);
  };
  Vec mixed(by.rows());
  for (Index j = 0; j < links.cols; ++j) {
    mixed.setZero();
    for (auto k = links.starts[j]; k < links.starts[j + 1]; ++k) {
      const auto at = std::lower_bound(predictors_.begin(), predictors_.end(), links.indices[k]);
      if (at != predictors_.end() && *at == links.indices[k])
        mixed += links.values[k] * by.col(at - predictors_.begin());
      else
        append(links.indices[k], links.values[k]);
    }
    for (Index k = 0; k < mixed.size(); ++k)
      if (mixed[k] != 0) append(predictors_[k], mixed[k]);
    result.starts.push_back(size_of(result.values));
  }
  return transpose(transpose(result));
}

// The loss changes by twice the residuals' inner product with the error in X gamma, and a residual
// has at most unit length.
double FreeBasis::rounding(const Estimate& estimate) const {
  const SparseMatrix by_rows = transpose(estimate.links);
  double total = 0;
  for (Index k = 0; k < size_of(predictors_); ++k)
    for (auto at = by_rows.starts[predictors_[k]]; at < by_rows.starts[predictors_[k] + 1]; ++at)
      total += 2 * errors_[k] * std::abs(by_rows.values[at]);
  return total;
}

std::unique_ptr<Method> BasisMethod::clone() const {
  auto other = std::make_unique<BasisMethod>(design_, bases_, make_);
  other->basis_ = basis_;
  other->method_ = method_ ? method_->clone() : nullptr;
  other->last_ = last_;
  return other;
}

Outcome BasisMethod::solve(const Penalty& penalty, FitContext& context) {
  const FreeBasis* basis =
      (penalty.lambda().gamma > 0 ? bases_.penalised : bases_.unpenalised).get();
  const Design& design = basis != nullptr ? basis->design() : design_;
  if (!method_ || basis != basis_) {
    // Coefficients that only the other basis could hold are no start.
    if (basis_ != nullptr) last_.reset();
    basis_ = basis;
    method_ = make_(design, context.pool());
    if (last_ && basis != nullptr) last_->links = basis->to_basis(last_->links);
    if (last_) method_->start_from(*last_, context.pool());
  }
  Outcome outcome = method_->solve(penalty.on(design), context);
  if (basis != nullptr) {
    outcome.estimate.links = basis->from_basis(outcome.estimate.links);
    outcome.gap += basis->rounding(outcome.estimate) / real(design.q());
    if (outcome.status == Status::Converged && outcome.gap > context.tol())
      outcome.status = Status::Stalled;
    if (!context.trace.empty()) context.trace.back().gap = outcome.gap;
  }
  last_ = outcome.estimate;
  return outcome;
}

}  // namespace scamrce::detail
