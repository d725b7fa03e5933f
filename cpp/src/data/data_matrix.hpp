// The caller's X or Y, dense or sparse, read a block at a time and never copied whole.
#pragma once

#include <optional>
#include <vector>

#include "linalg/types.hpp"

namespace scamrce::detail {

class DataMatrix {
 public:
  DataMatrix(const char* name, const MatrixView& dense);
  DataMatrix(const char* name, const SparseView& sparse);

  const char* name() const { return name_; }
  Index rows() const { return rows_; }
  Index cols() const { return cols_; }
  const SparseView* sparse() const { return sparse_ ? &*sparse_ : nullptr; }

  // out[i * row_step + j * col_step] = matrix(top + i, left + j) - shift[j].
  void read(Index top, Index height, Index left, Index width, const double* shift, double* out,
            Index row_step, Index col_step) const;
  std::vector<double> row(Index index) const;

  // Throws if a column's moments show NaN, infinity, or squares outside the range of a double.
  void check_column(Index column, double mean, double variance) const;

 private:
  const char* name_;
  Index rows_, cols_;
  MatrixView dense_;
  std::optional<SparseView> sparse_;
};

// Checked sample weights. An empty list stands for ones.
struct RowWeights {
  RowWeights(const std::vector<double>& weights, const DataMatrix& x, const DataMatrix& y);

  Vec share;           // Each row's part of the total; empty if all rows weigh the same.
  double total = 0;    // On the caller's scale.
  Index positive = 0;  // Rows that count.
  Index heaviest = 0;
};

}  // namespace scamrce::detail
