// Operations on compressed sparse columns.
#pragma once

#include "linalg/types.hpp"

namespace scamrce::detail {

SparseMatrix compress(const ConstMatRef& dense);
Mat expand(const SparseMatrix& sparse);
// Sorts each column as a side effect.
SparseMatrix transpose(const SparseMatrix& matrix);
// Exactly symmetric, with sorted columns.
SparseMatrix plus_transpose(const SparseMatrix& matrix);
Vec diagonal_of(const SparseMatrix& matrix);
SparseMatrix sparse_diagonal(const Vec& diagonal);
SparseMatrix sparse_zeros(Index rows, Index cols);

// Replaces each stored value by change(value, row, column).
template <class Change>
void change_entries(SparseMatrix& matrix, Change change) {
  for (Index j = 0; j < matrix.cols; ++j)
    for (auto k = matrix.starts[j]; k < matrix.starts[j + 1]; ++k)
      matrix.values[k] = change(matrix.values[k], matrix.indices[k], j);
}

}  // namespace scamrce::detail
