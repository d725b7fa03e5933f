#include "api/raw_scale.hpp"

#include <string>

#include "api/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/sparse_cholesky.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

bool is_symmetric_and_definite(const SparseMatrix& matrix, ThreadPool& pool) {
  constexpr Index kSparseFrom = 500;  // A smaller dense factor is quicker than an ordering.
  if (matrix.cols < kSparseFrom) {
    Mat factor = expand(matrix);
    return factor == factor.transpose() && cholesky(factor, pool);
  }
  const SparseMatrix mirror = transpose(matrix);
  return mirror.indices == matrix.indices && mirror.values == matrix.values &&
         SparseCholesky::of(matrix.view(), pool);
}

}  // namespace

void to_raw_scale(Estimate estimate, const Design& design, const Vec& link_scales, Fit& fit) {
  const Vec& x = design.x().spread;
  const Vec& y = design.y().spread;
  change_entries(estimate.links,
                 [&](double value, Index i, Index j) { return value / (x[i] * link_scales[j]); });
  change_entries(estimate.omega,
                 [&](double value, Index i, Index j) { return value / (y[i] * y[j]); });
  fit.links = std::move(estimate.links);
  fit.omega = std::move(estimate.omega);
  fit.x_mean.assign(design.x().mean.begin(), design.x().mean.end());
  fit.x_scale.assign(x.begin(), x.end());
  fit.y_mean.assign(design.y().mean.begin(), design.y().mean.end());
}

Estimate to_unit_scale(Estimate raw, const Design& design, const Vec& link_scales) {
  const Vec& x = design.x().spread;
  const Vec& y = design.y().spread;
  change_entries(raw.links,
                 [&](double value, Index i, Index j) { return value * (x[i] * link_scales[j]); });
  change_entries(raw.omega, [&](double value, Index i, Index j) { return value * (y[i] * y[j]); });
  return raw;
}

Estimate read_start(const Fit& start, const Design& design, bool classical, ThreadPool& pool) {
  if (start.links.rows != design.p() || start.links.cols != design.q())
    throw InvalidInput("start", "has " + std::to_string(start.links.rows) + " predictors and " +
                                    std::to_string(start.links.cols) +
                                    " responses, but the data have " + std::to_string(design.p()) +
                                    " and " + std::to_string(design.q()) +
                                    ". Start from a fit to the same columns.");
  check_structure(start, "start");
  if (!is_symmetric_and_definite(start.omega, pool))
    throw InvalidInput("start", "has an omega that is not positive definite. Pass a solved fit.");
  if (classical == start.classical) return {start.links, start.omega};
  return {compress(as_eigen(classical ? start.beta() : start.gamma())), start.omega};
}

}  // namespace scamrce::detail
