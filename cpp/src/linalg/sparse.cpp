#include "linalg/sparse.hpp"

#include <algorithm>
#include <numeric>

namespace scamrce::detail {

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
  Index count = 0;
  for (Index j = 0; j < a.cols; ++j) {
    auto i = a.starts[j];
    auto k = b.starts[j];
    const auto a_end = a.starts[j + 1];
    const auto b_end = b.starts[j + 1];
    // The two patterns are usually much the same.
    if (const Index room = count + a_end - i + b_end - k; room > size_of(sum.values)) {
      sum.indices.resize(room + (size_of(a.values) - i) * 9 / 8);
      sum.values.resize(sum.indices.size());
    }
    while (i < a_end || k < b_end) {
      const Index in_a = i < a_end ? a.indices[i] : a.rows;
      const Index in_b = k < b_end ? b.indices[k] : a.rows;
      const double value = (in_a <= in_b ? a.values[i++] : 0) + (in_b <= in_a ? b.values[k++] : 0);
      sum.indices[count] = narrow(std::min(in_a, in_b));
      sum.values[count] = value;
      count += value != 0 ? 1 : 0;
    }
    sum.starts.push_back(count);
  }
  sum.indices.resize(count);
  sum.values.resize(count);
  return sum;
}

Vec diagonal_of(const SparseMatrix& matrix) {
  Vec diagonal = Vec::Zero(matrix.cols);
  for (Index j = 0; j < matrix.cols; ++j)
    for (auto k = matrix.starts[j]; k < matrix.starts[j + 1]; ++k)
      if (matrix.indices[k] == j) diagonal[j] = matrix.values[k];
  return diagonal;
}

SparseMatrix sparse_diagonal(const Vec& diagonal) {
  const Index size = diagonal.size();
  SparseMatrix result{size,
                      size,
                      std::vector<std::int64_t>(size + 1),
                      Indices(size),
                      {diagonal.begin(), diagonal.end()}};
  std::iota(result.starts.begin(), result.starts.end(), 0);
  std::iota(result.indices.begin(), result.indices.end(), 0);
  return result;
}

SparseMatrix sparse_zeros(Index rows, Index cols) {
  return {rows, cols, std::vector<std::int64_t>(cols + 1), {}, {}};
}

}  // namespace scamrce::detail
