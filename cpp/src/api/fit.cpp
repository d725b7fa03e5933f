// What result.hpp declares.
#include <string>

#include "api/checks.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"
#include "scamrce/result.hpp"

namespace scamrce {
namespace detail {
namespace {

// Returns links * symmetric, a dense p x q matrix.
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
    case Status::MemoryLimit:
      return "memory_limit";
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
