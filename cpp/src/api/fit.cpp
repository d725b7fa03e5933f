// What result.hpp declares.
#include <algorithm>
#include <string>

#include "api/checks.hpp"
#include "linalg/columns.hpp"
#include "linalg/sparse.hpp"
#include "linalg/sparse_cholesky.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"
#include "scamrce/result.hpp"

namespace scamrce {
namespace detail {
namespace {

// The p x q links, densely, after `change` has acted on the rows that have any.
template <class Change>
Matrix change_linked_rows(const SparseMatrix& links, Change change) {
  require_memory(2 * real(links.rows) * real(links.cols), "A dense coefficient matrix",
                 "Use the sparse form.");
  Indices linked = links.indices;
  std::sort(linked.begin(), linked.end());
  linked.erase(std::unique(linked.begin(), linked.end()), linked.end());
  Matrix result = links.dense();
  const auto all = Eigen::seqN(0, links.cols);
  Mat rows = as_eigen(result)(linked, all);
  change(rows);
  as_eigen(result)(linked, all) = rows;
  return result;
}

void multiply_by_omega(Mat& rows, const SparseMatrix& omega) {
  const Mat before = rows;
  for (Index j = 0; j < omega.cols; ++j) {
    const auto first = omega.starts[j];
    combine_columns(before.data(), rows.rows(), rows.rows(), omega.indices.data() + first,
                    omega.values.data() + first, omega.starts[j + 1] - first, rows.col(j).data());
  }
}

void divide_by_omega(MatRef rows, const SparseMatrix& omega) {
  ThreadPool pool;
  const auto factor = SparseCholesky::of(omega.view(), pool);
  if (!factor) throw InvalidInput("omega", "is not positive definite. Pass the result of a solve.");
  if (rows.rows() > 0) factor->solve(rows, pool);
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
  if (!classical) return links.dense();
  return detail::change_linked_rows(
      links, [&](detail::Mat& rows) { detail::multiply_by_omega(rows, omega); });
}

Matrix Fit::beta() const {
  detail::check_structure(*this, "fit");
  if (classical) return links.dense();
  return detail::change_linked_rows(
      links, [&](detail::Mat& rows) { detail::divide_by_omega(rows, omega); });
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
  Matrix result(x.rows, links.cols);
  auto prediction = detail::as_eigen(result);
  const SparseMatrix by_rows = detail::transpose(links);
  detail::Vec column(x.rows);
  for (Index i = 0; i < links.rows; ++i) {
    if (by_rows.starts[i] == by_rows.starts[i + 1]) continue;
    matrix.read(0, x.rows, i, 1, &x_mean[i], column.data(), 1, x.rows);
    for (auto k = by_rows.starts[i]; k < by_rows.starts[i + 1]; ++k)
      prediction.col(by_rows.indices[k]) += by_rows.values[k] * column;
  }
  if (!classical) detail::divide_by_omega(prediction, omega);
  for (Index j = 0; j < links.cols; ++j) prediction.col(j).array() += y_mean[j];
  return result;
}

}  // namespace scamrce
