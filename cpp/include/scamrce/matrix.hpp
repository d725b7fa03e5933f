// The matrices that cross the library's boundary. None is an Eigen type, so a host may use any
// Eigen version, or none, and any instruction-set flags.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace scamrce {

using Index = std::ptrdiff_t;

/// A read-only window on the caller's dense matrix. Strides count elements.
struct MatrixView {
  const void* data = nullptr;
  Index rows = 0;
  Index cols = 0;
  Index row_stride = 0;
  Index col_stride = 0;
  bool single_precision = false;  ///< `data` points to floats, not doubles.

  MatrixView() = default;
  MatrixView(const double* first, Index n_rows, Index n_cols, Index row_step, Index col_step)
      : data(first), rows(n_rows), cols(n_cols), row_stride(row_step), col_stride(col_step) {}
  MatrixView(const float* first, Index n_rows, Index n_cols, Index row_step, Index col_step)
      : data(first),
        rows(n_rows),
        cols(n_cols),
        row_stride(row_step),
        col_stride(col_step),
        single_precision(true) {}

  /// Views a `Matrix`, or an Eigen matrix, map or block.
  template <class Dense, class = decltype(std::declval<const Dense&>().rowStride())>
  MatrixView(const Dense& dense)
      : MatrixView(dense.data(), dense.rows(), dense.cols(), dense.rowStride(), dense.colStride()) {
  }

  template <class Scalar>
  static MatrixView row_major(const Scalar* first, Index n_rows, Index n_cols) {
    return {first, n_rows, n_cols, n_cols, 1};
  }
  template <class Scalar>
  static MatrixView column_major(const Scalar* first, Index n_rows, Index n_cols) {
    return {first, n_rows, n_cols, 1, n_rows};
  }

  double operator()(Index row, Index col) const {
    const Index at = row * row_stride + col * col_stride;
    return single_precision ? static_cast<const float*>(data)[at]
                            : static_cast<const double*>(data)[at];
  }
};

/// A read-only window on compressed sparse columns, with rows ascending within each column.
struct SparseView {
  Index rows = 0;
  Index cols = 0;
  const std::int64_t* starts = nullptr;  ///< cols + 1 offsets into the next two arrays.
  const std::int32_t* indices = nullptr;
  const double* values = nullptr;
};

/// An owned, column-major matrix. `Eigen::Map<Eigen::MatrixXd>(m.data(), m.rows(), m.cols())`
/// wraps it without a copy.
class Matrix {
 public:
  Matrix() = default;
  Matrix(Index n_rows, Index n_cols, double fill = 0)
      : rows_(n_rows), cols_(n_cols), values_(n_rows * n_cols, fill) {}
  explicit Matrix(const MatrixView& view) : rows_(view.rows), cols_(view.cols) {
    if (!view.single_precision && view.row_stride == 1 && view.col_stride == rows_) {
      const auto* first = static_cast<const double*>(view.data);
      values_.assign(first, first + rows_ * cols_);
      return;
    }
    values_.resize(rows_ * cols_);
    for (Index j = 0; j < cols_; ++j)
      for (Index i = 0; i < rows_; ++i) (*this)(i, j) = view(i, j);
  }

  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  bool empty() const { return values_.empty(); }
  double* data() { return values_.data(); }
  const double* data() const { return values_.data(); }
  double& operator()(Index row, Index col) { return values_[row + col * rows_]; }
  double operator()(Index row, Index col) const { return values_[row + col * rows_]; }
  // Spelled as in Eigen, so that one MatrixView constructor serves both.
  Index rowStride() const { return 1; }
  Index colStride() const { return rows_; }

 private:
  Index rows_ = 0;
  Index cols_ = 0;
  std::vector<double> values_;
};

/// Owned compressed sparse columns.
struct SparseMatrix {
  Index rows = 0;
  Index cols = 0;
  std::vector<std::int64_t> starts = {0};
  std::vector<std::int32_t> indices;
  std::vector<double> values;

  SparseView view() const { return {rows, cols, starts.data(), indices.data(), values.data()}; }
  Matrix dense() const {
    Matrix result(rows, cols);
    for (Index j = 0; j < cols; ++j)
      for (auto k = starts[j]; k < starts[j + 1]; ++k) result(indices[k], j) = values[k];
    return result;
  }
};

}  // namespace scamrce
