// The Cholesky factor of a sparse matrix, P A P' = L L'.
//
// In the graphs of real data nearly all the work lies in the last columns of each component, which
// fill in completely. Those form a dense tail, and the columns before them stay sparse.
#pragma once

#include <optional>
#include <vector>

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

class SparseCholesky {
 public:
  // Both triangles must be stored. Nothing if the matrix is not positive definite.
  static std::optional<SparseCholesky> of(const SparseView& matrix, ThreadPool& pool);

  Index size() const { return size_of(order_); }
  double log_determinant() const { return log_determinant_; }

  // Each of these has a column for each variable, and treats the rows apart.
  // X = X P' inverse(L') P, so that a row's squared norm becomes x' inverse(A) x.
  void divide_by_transpose(MatRef x, ThreadPool& pool) const;
  // X = X P' inverse(L) P, which gives white noise the covariance inverse(A).
  void divide(MatRef x, ThreadPool& pool) const;
  // X = X inverse(A).
  void solve(MatRef x, ThreadPool& pool) const {
    divide_by_transpose(x, pool);
    divide(x, pool);
  }

  Vec inverse_diagonal(ThreadPool& pool) const;
  // Writes inverse(A), in single precision, to columns that hold zeros.
  void invert_into(float* const* columns, ThreadPool& pool) const;

 private:
  // Positions [begin, tail) are sparse columns, and [tail, end) the dense ones.
  struct Component {
    Index begin, tail, end;
    Mat dense;
  };
  // For each row of L, its entries in sparse columns: the column, and the offset in `head_`.
  using RowEntries = std::vector<std::vector<std::pair<std::int32_t, std::int64_t>>>;

  void choose_order(const SparseView& matrix);
  RowEntries find_pattern(const SparseView& matrix);
  void add_column(const SparseView& matrix, const RowEntries& rows, Index k, double* column) const;
  bool factor(const SparseView& matrix, ThreadPool& pool);
  void forward(const Component& part, MatRef x, ThreadPool& pool) const;
  void backward(const Component& part, MatRef x, ThreadPool& pool) const;
  template <class Pass>
  void in_order(MatRef x, ThreadPool& pool, Pass pass) const;

  Indices order_, position_;
  std::vector<Component> components_;
  SparseMatrix head_;  // By position, without the diagonal. Columns of a tail are empty.
  Vec pivots_;         // The diagonal of L.
  double log_determinant_ = 0;
};

}  // namespace scamrce::detail
