#include "api/checks.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

std::string shape(Index rows, Index cols) {
  return std::to_string(rows) + " x " + std::to_string(cols);
}

Weights check_weights(const char* name, const MatrixView& dense, const SparseView& sparse,
                      Index rows, Index cols, bool symmetric) {
  const Weights weights(dense, sparse);
  if (weights.empty()) return weights;
  if (weights.sparse() != nullptr && dense.data != nullptr)
    throw InvalidInput(name, "is given both dense and sparse. Pass one of the two.");
  const DataMatrix given =
      weights.sparse() != nullptr ? DataMatrix(name, sparse) : DataMatrix(name, dense);
  if (given.rows() != rows || given.cols() != cols)
    throw InvalidInput(name, "is " + shape(given.rows(), given.cols()) + " but must be " +
                                 shape(rows, cols) + ": one factor for each entry.");
  for (Index j = 0; j < cols; ++j)
    weights.for_each_in(j, [&](Index i, double weight) {
      if (!(weight >= 0) && !(symmetric && i == j))
        throw InvalidInput(name,
                           "is negative or NaN in row " + std::to_string(i) + ". Use 0 to inf.", j);
    });
  for (Index j = 0; symmetric && j < cols; ++j)
    weights.for_each_in(j, [&](Index i, double weight) {
      // A sparse matrix may store either of a pair alone.
      if (i == j || (i > j && weights.sparse() == nullptr)) return;
      const double mirror = weights(j, i);
      if (weight != mirror && !(std::abs(weight - mirror) <= 1e-6 * std::min(weight, mirror)))
        throw InvalidInput(
            name, "differs from its row at " + std::to_string(i) + ". Pass a symmetric matrix.", j);
    });
  return weights;
}

}  // namespace

void check_options(const Options& options, const Design& design) {
  if (!(options.tol > 0 && options.tol < kInfinity))
    throw InvalidInput("tol", "must be positive and finite, such as 1e-6.");
  if (options.max_iter < 0) throw InvalidInput("max_iter", "must not be negative.");
  if (!(options.time_limit >= 0)) throw InvalidInput("time_limit", "must be zero seconds or more.");
  if (!(options.delta >= 0 && options.delta * design.y().spread.cwiseAbs2().maxCoeff() < 1e100))
    throw InvalidInput("delta", "must be zero or more, and of the order of 1 / variance of Y.");
  if (options.threads < 1) throw InvalidInput("threads", "must be at least 1.");
  check_weights("gamma_weights", options.gamma_weights, options.sparse_gamma_weights, design.p(),
                design.q(), false);
  const Weights edges = check_weights("omega_weights", options.omega_weights,
                                      options.sparse_omega_weights, design.q(), design.q(), true);
  if (!options.penalize_diagonal) return;
  for (Index j = 0; j < design.q(); ++j)
    if (const double weight = edges(j, j, 1); !(weight >= 0 && weight < kInfinity))
      throw InvalidInput("omega_weights",
                         "is negative, NaN or infinite on the diagonal. Use a finite weight of "
                         "zero or more there, or turn penalize_diagonal off.",
                         j);
}

void check_penalties(const std::vector<Penalties>& penalties, const char* link_name) {
  for (const Penalties& pair : penalties)
    if (!(pair.gamma >= 0 && pair.omega >= 0))
      throw InvalidInput(pair.gamma >= 0 ? "lambda_omega" : link_name,
                         "is negative or NaN. Use a penalty of zero or more.");
}

void check_diagonal(const Penalty& penalty) {
  constexpr double kLargest = 1e100;  // Leaves room for the products of two variances.
  if (penalty.penalizes_diagonal() && !(penalty.variances().array() < kLargest).all())
    throw InvalidInput("lambda_omega",
                       "is infinite or too large for omega's diagonal, which must stay positive. "
                       "Lower it, or turn penalize_diagonal off.");
}

void check_structure(const Fit& fit, const char* name) {
  const Index q = fit.omega.cols;
  if (q == 0 || fit.omega.rows != q || fit.links.cols != q || size_of(fit.y_mean) != q ||
      size_of(fit.x_mean) != fit.links.rows)
    throw InvalidInput(name, "has matrices of mismatched sizes. Pass the result of a solve.");
  for (const SparseMatrix* matrix : {&fit.links, &fit.omega}) {
    if (size_of(matrix->starts) != q + 1 || matrix->indices.size() != matrix->values.size() ||
        !std::is_sorted(matrix->starts.begin(), matrix->starts.end()) ||
        matrix->starts.back() != size_of(matrix->values) ||
        !std::all_of(matrix->values.begin(), matrix->values.end(),
                     [](double value) { return std::isfinite(value); }))
      throw InvalidInput(name, "has a damaged matrix. Pass the result of a solve.");
    const DataMatrix indices_in_range(name, matrix->view());
  }
}

}  // namespace scamrce::detail
