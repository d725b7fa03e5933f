#include "model/estimate.hpp"

#include <cmath>
#include <numeric>
#include <string>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"

namespace scamrce {
namespace detail {
namespace {

// Whether a fit that the caller may have assembled is safe to read.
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

// Returns links * right, a dense p x q matrix.
Matrix times(const SparseMatrix& links, const Mat& symmetric) {
  require_memory(real(links.rows) * real(links.cols), "A dense coefficient matrix",
                 "Use the sparse form.");
  const SparseMatrix by_rows = transpose(links);
  Matrix result(links.rows, links.cols);
  Vec row(links.cols);
  for (Index i = 0; i < links.rows; ++i) {
    const auto first = by_rows.starts[i];
    if (first == by_rows.starts[i + 1]) continue;
    combine_columns(symmetric.data(), links.cols, links.cols, &by_rows.indices[first],
                    &by_rows.values[first], by_rows.starts[i + 1] - first, row.data());
    as_eigen(result).row(i) = row;
  }
  return result;
}

Mat covariance_of(const Fit& fit) {
  Mat sigma = expand(fit.omega);
  ThreadPool pool;
  if (!invert(sigma, pool))
    throw InvalidInput("omega", "is not positive definite. Pass the result of a solve.");
  return sigma;
}

}  // namespace

Estimate diagonal_estimate(Index p, const Vec& precisions) {
  return {sparse_zeros(p, precisions.size()), sparse_diagonal(precisions)};
}

void to_raw_scale(Estimate estimate, const Design& design, Fit& fit) {
  const Vec& x = design.x().spread;
  const Vec& y = design.y().spread;
  change_entries(estimate.links, [&](double value, Index i, Index j) {
    return estimate.classical ? value * y[j] / x[i] : value / (x[i] * y[j]);
  });
  change_entries(estimate.omega,
                 [&](double value, Index i, Index j) { return value / (y[i] * y[j]); });
  fit.links = std::move(estimate.links);
  fit.omega = std::move(estimate.omega);
  fit.classical = estimate.classical;
  fit.x_mean.assign(design.x().mean.begin(), design.x().mean.end());
  fit.x_scale.assign(x.begin(), x.end());
  fit.y_mean.assign(design.y().mean.begin(), design.y().mean.end());
}

Estimate to_unit_scale(const Fit& start, const Design& design, bool classical, ThreadPool& pool) {
  if (start.links.rows != design.p() || start.links.cols != design.q())
    throw InvalidInput("start", "has " + std::to_string(start.links.rows) + " predictors and " +
                                    std::to_string(start.links.cols) +
                                    " responses, but the data have " + std::to_string(design.p()) +
                                    " and " + std::to_string(design.q()) +
                                    ". Start from a fit to the same columns.");
  check_structure(start, "start");
  Mat factor = expand(start.omega);
  if (factor != factor.transpose() || !cholesky(factor, pool))
    throw InvalidInput("start", "has an omega that is not positive definite. Pass a solved fit.");
  Estimate estimate{start.links, start.omega, classical};
  if (classical != start.classical)
    estimate.links = compress(as_eigen(classical ? start.beta() : start.gamma()));
  const Vec& x = design.x().spread;
  const Vec& y = design.y().spread;
  change_entries(estimate.links, [&](double value, Index i, Index j) {
    return classical ? value * x[i] / y[j] : value * (x[i] * y[j]);
  });
  change_entries(estimate.omega,
                 [&](double value, Index i, Index j) { return value * (y[i] * y[j]); });
  return estimate;
}

}  // namespace detail

const char* to_string(Status status) {
  switch (status) {
    case Status::Converged:
      return "converged";
    case Status::IterationLimit:
      return "iteration_limit";
    case Status::TimeLimit:
      return "time_limit";
    case Status::Stalled:
      return "stalled";
    case Status::SmallStep:
      return "small_step";
    case Status::Interrupted:
      break;
  }
  return "interrupted";
}

Matrix Fit::gamma() const {
  detail::check_structure(*this, "fit");
  return classical ? detail::times(links, detail::expand(omega)) : links.dense();
}

Matrix Fit::beta() const {
  detail::check_structure(*this, "fit");
  return classical ? links.dense() : detail::times(links, detail::covariance_of(*this));
}

std::vector<double> Fit::intercept() const {
  const Matrix origin(1, links.rows);
  const Matrix prediction = predict(origin);
  return {prediction.data(), prediction.data() + prediction.cols()};
}

Matrix Fit::predict(const MatrixView& x) const {
  detail::check_structure(*this, "fit");
  const detail::DataMatrix matrix("X", x);
  if (x.cols != links.rows)
    throw InvalidInput("X", "has " + std::to_string(x.cols) + " columns but the fit has " +
                                std::to_string(links.rows) + ". Pass the columns used in fitting.");
  // Centring first keeps the digits that a large mean would take from x * beta + intercept.
  detail::Mat linked = detail::Mat::Zero(x.rows, links.cols);
  const SparseMatrix by_rows = detail::transpose(links);
  detail::Vec column(x.rows);
  for (Index i = 0; i < links.rows; ++i) {
    if (by_rows.starts[i] == by_rows.starts[i + 1]) continue;
    matrix.read(0, x.rows, i, 1, &x_mean[i], column.data(), 1, x.rows);
    for (auto k = by_rows.starts[i]; k < by_rows.starts[i + 1]; ++k)
      linked.col(by_rows.indices[k]) += by_rows.values[k] * column;
  }
  Matrix result(x.rows, links.cols);
  auto prediction = detail::as_eigen(result);
  detail::ThreadPool pool;
  if (classical)
    prediction = linked;
  else
    set_product(prediction, linked, detail::covariance_of(*this), pool);
  for (Index j = 0; j < links.cols; ++j) prediction.col(j).array() += y_mean[j];
  return result;
}

}  // namespace scamrce
