#include "scamrce/precision_factor.hpp"

#include <algorithm>
#include <string>

#include "data/data_matrix.hpp"
#include "linalg/sparse.hpp"
#include "linalg/sparse_cholesky.hpp"
#include "runtime/call_context.hpp"
#include "scamrce/errors.hpp"

namespace scamrce {
namespace {

template <class Work>
auto with_threads(const Options& options, Work work) {
  detail::CallContext call(options);
  detail::ThreadPool pool = call.pool(std::max(options.threads, 1));
  return work(pool);
}

bool is_symmetric_with_diagonal(const SparseView& omega) {
  if (omega.rows != omega.cols || omega.cols == 0) return false;
  const auto entries = omega.starts[omega.cols];
  const SparseMatrix copy{omega.rows,
                          omega.cols,
                          {omega.starts, omega.starts + omega.cols + 1},
                          {omega.indices, omega.indices + entries},
                          {omega.values, omega.values + entries}};
  const SparseMatrix other = detail::transpose(copy);
  return other.indices == copy.indices && other.values == copy.values &&
         detail::diagonal_of(copy).minCoeff() > 0;
}

Matrix checked_rows(const char* name, const MatrixView& rows, Index responses) {
  const detail::DataMatrix readable(name, rows);
  if (rows.cols != responses)
    throw InvalidInput(name, "has " + std::to_string(rows.cols) + " columns but omega has " +
                                 std::to_string(responses) + ". Pass one for each response.");
  return Matrix(rows);
}

}  // namespace

PrecisionFactor::PrecisionFactor(const SparseView& omega, const Options& options) {
  const detail::DataMatrix indices_in_range("omega", omega);
  auto factor = with_threads(options, [&](detail::ThreadPool& pool) {
    return is_symmetric_with_diagonal(omega) ? detail::SparseCholesky::of(omega, pool)
                                             : std::nullopt;
  });
  if (!factor)
    throw InvalidInput("omega", "is not symmetric and positive definite. Pass that of a fit.");
  factor_ = std::make_shared<const detail::SparseCholesky>(std::move(*factor));
}

double PrecisionFactor::log_determinant() const { return factor_->log_determinant(); }

Matrix PrecisionFactor::solve(const MatrixView& rows, const Options& options) const {
  Matrix result = checked_rows("rows", rows, factor_->size());
  with_threads(options, [&](auto& pool) { factor_->solve(detail::as_eigen(result), pool); });
  return result;
}

Matrix PrecisionFactor::correlate(const MatrixView& noise, const Options& options) const {
  Matrix result = checked_rows("noise", noise, factor_->size());
  with_threads(options, [&](auto& pool) { factor_->divide(detail::as_eigen(result), pool); });
  return result;
}

std::vector<double> PrecisionFactor::variances(const Options& options) const {
  const detail::Vec diagonal =
      with_threads(options, [&](auto& pool) { return factor_->inverse_diagonal(pool); });
  return {diagonal.begin(), diagonal.end()};
}

}  // namespace scamrce
