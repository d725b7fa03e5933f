#include "model/estimate.hpp"

#include <cmath>
#include <numeric>
#include <string>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/product.hpp"
#include "model/memory.hpp"
#include "scamrce/errors.hpp"

namespace scamrce {
namespace detail {
namespace {

template <class Change>
void change_entries(SparseMatrix& matrix, Change change) {
  for (Index j = 0; j < matrix.cols; ++j)
    for (auto k = matrix.starts[j]; k < matrix.starts[j + 1]; ++k)
      matrix.values[k] = change(matrix.values[k], matrix.indices[k], j);
}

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
    const Table indices_in_range(name, matrix->view());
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
  Team team;
  if (!invert(sigma, team))
    throw InvalidInput("omega", "is not positive definite. Pass the result of a solve.");
  return sigma;
}

}  // namespace

SparseMatrix compress(const ConstMatRef& dense) {
  // One spare place, since a zero is written too and then overwritten.
  const Index room = (dense.array() != 0).count() + 1;
  SparseMatrix result{dense.rows(), dense.cols(), {0}, Indices(room), std::vector<double>(room)};
  Index count = 0;
  for (Index j = 0; j < dense.cols(); ++j) {
    for (Index i = 0; i < dense.rows(); ++i) {
      const double value = dense(i, j);
      result.indices[count] = narrow(i);
      result.values[count] = value;
      count += value != 0 ? 1 : 0;
    }
    result.starts.push_back(count);
  }
  result.indices.pop_back();
  result.values.pop_back();
  return result;
}

Mat expand(const SparseMatrix& sparse) {
  Mat result = Mat::Zero(sparse.rows, sparse.cols);
  for (Index j = 0; j < sparse.cols; ++j)
    for (auto k = sparse.starts[j]; k < sparse.starts[j + 1]; ++k)
      result(sparse.indices[k], j) = sparse.values[k];
  return result;
}

SparseMatrix transpose(const SparseMatrix& matrix) {
  SparseMatrix result{matrix.cols, matrix.rows, std::vector<std::int64_t>(matrix.rows + 2),
                      Indices(matrix.indices.size()), std::vector<double>(matrix.values.size())};
  // Counted two places on, so that filling a column moves its offset to where it belongs.
  for (const auto row : matrix.indices) ++result.starts[row + 2];
  std::partial_sum(result.starts.begin(), result.starts.end(), result.starts.begin());
  for (Index j = 0; j < matrix.cols; ++j)
    for (auto k = matrix.starts[j]; k < matrix.starts[j + 1]; ++k) {
      const auto at = result.starts[matrix.indices[k] + 1]++;
      result.indices[at] = narrow(j);
      result.values[at] = matrix.values[k];
    }
  result.starts.pop_back();
  return result;
}

SparseMatrix plus_transpose(const SparseMatrix& matrix) {
  const SparseMatrix a = transpose(matrix);
  const SparseMatrix b = transpose(a);
  SparseMatrix sum{a.rows, a.cols, {0}, {}, {}};
  sum.indices.reserve(a.indices.size());
  sum.values.reserve(a.indices.size());
  for (Index j = 0; j < a.cols; ++j) {
    for (auto i = a.starts[j], k = b.starts[j]; i < a.starts[j + 1] || k < b.starts[j + 1];) {
      const Index in_a = i < a.starts[j + 1] ? a.indices[i] : a.rows;
      const Index in_b = k < b.starts[j + 1] ? b.indices[k] : a.rows;
      const double value = (in_a <= in_b ? a.values[i++] : 0) + (in_b <= in_a ? b.values[k++] : 0);
      if (value == 0) continue;
      sum.indices.push_back(narrow(std::min(in_a, in_b)));
      sum.values.push_back(value);
    }
    sum.starts.push_back(size_of(sum.values));
  }
  return sum;
}

Vec diagonal_of(const SparseMatrix& matrix) {
  Vec diagonal = Vec::Zero(matrix.cols);
  for (Index j = 0; j < matrix.cols; ++j)
    for (auto k = matrix.starts[j]; k < matrix.starts[j + 1]; ++k)
      if (matrix.indices[k] == j) diagonal[j] = matrix.values[k];
  return diagonal;
}

Estimate diagonal_estimate(Index p, const Vec& precisions) {
  const Index q = precisions.size();
  const std::vector<std::int64_t> zeros(q + 1);
  Estimate estimate{{p, q, zeros, {}, {}},
                    {q, q, zeros, Indices(q), {precisions.begin(), precisions.end()}}};
  std::iota(estimate.omega.starts.begin(), estimate.omega.starts.end(), 0);
  std::iota(estimate.omega.indices.begin(), estimate.omega.indices.end(), 0);
  return estimate;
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

Estimate to_unit_scale(const Fit& start, const Design& design, bool classical, Team& team) {
  if (start.links.rows != design.p() || start.links.cols != design.q())
    throw InvalidInput("start", "has " + std::to_string(start.links.rows) + " predictors and " +
                                    std::to_string(start.links.cols) +
                                    " responses, but the data have " + std::to_string(design.p()) +
                                    " and " + std::to_string(design.q()) +
                                    ". Start from a fit to the same columns.");
  check_structure(start, "start");
  Mat factor = expand(start.omega);
  if (factor != factor.transpose() || !cholesky(factor, team))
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
  const detail::Table table("X", x);
  if (x.cols != links.rows)
    throw InvalidInput("X", "has " + std::to_string(x.cols) + " columns but the fit has " +
                                std::to_string(links.rows) + ". Pass the columns used in fitting.");
  // Centring first keeps the digits that a large mean would take from x * beta + intercept.
  detail::Mat linked = detail::Mat::Zero(x.rows, links.cols);
  const SparseMatrix by_rows = detail::transpose(links);
  detail::Vec column(x.rows);
  for (Index i = 0; i < links.rows; ++i) {
    if (by_rows.starts[i] == by_rows.starts[i + 1]) continue;
    table.read(0, x.rows, i, 1, &x_mean[i], column.data(), 1, x.rows);
    for (auto k = by_rows.starts[i]; k < by_rows.starts[i + 1]; ++k)
      linked.col(by_rows.indices[k]) += by_rows.values[k] * column;
  }
  Matrix result(x.rows, links.cols);
  auto prediction = detail::as_eigen(result);
  detail::Team team;
  if (classical)
    prediction = linked;
  else
    set_product(prediction, linked, detail::covariance_of(*this), team);
  for (Index j = 0; j < links.cols; ++j) prediction.col(j).array() += y_mean[j];
  return result;
}

}  // namespace scamrce
