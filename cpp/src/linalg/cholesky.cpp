#include "linalg/cholesky.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/pack.hpp"
#include "linalg/panel.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kBlock = 64;

// A diagonal block, padded for the kernels of panel.hpp.
class DiagonalBlock {
 public:
  explicit DiagonalBlock(const ConstMatRef& block)
      : size_(block.rows()),
        triangle_{values_, round_up(size_, kQuad), round_up(size_, kQuad), inverse_diagonal_} {
    for (Index j = 0; j < triangle_.size; ++j) {
      double* column = values_ + j * triangle_.ld;
      std::fill(column + std::max(j, size_), column + triangle_.size, 0.0);
      if (j < size_)
        std::copy(block.col(j).data() + j, block.col(j).data() + size_, column + j);
      else
        column[j] = 1;
      inverse_diagonal_[j] = 1 / column[j];
    }
  }
  DiagonalBlock(const DiagonalBlock&) = delete;
  DiagonalBlock& operator=(const DiagonalBlock&) = delete;
  ~DiagonalBlock() = default;

  bool factor_into(MatRef block) {
    if (!factor_rows(triangle_, 0, {})) return false;
    for (Index j = 0; j < size_; ++j)
      std::copy_n(values_ + j * triangle_.ld + j, size_ - j, &block(j, j));
    return true;
  }

  // X = X inverse(L'), through a padded copy of a few rows at a time.
  void divide(MatRef x, ThreadPool& pool) const {
    constexpr Index kRows = 24;
    const auto flops = static_cast<double>(kRows * size_ * size_);
    pool.for_each(blocks_in(x.rows(), kRows), flops, [&](Index task, int /*thread*/) {
      alignas(64) double buffer[kRows * kBlock];
      auto rows = x.middleRows(task * kRows, std::min(kRows, x.rows() - task * kRows));
      Eigen::Map<Mat> padded(buffer, round_up(rows.rows(), kQuad), triangle_.size);
      if (padded.size() > rows.size()) padded.setZero();
      padded.topLeftCorner(rows.rows(), size_) = rows;
      divide_rows(triangle_, buffer, padded.rows(), padded.rows());
      rows = padded.topLeftCorner(rows.rows(), size_);
    });
  }

 private:
  alignas(64) double values_[kBlock * kBlock];
  double inverse_diagonal_[kBlock];
  Index size_;
  PaddedTriangle triangle_;
};

// Halving keeps the products deep, which is where they are fastest.
Index split_point(Index size) { return round_up(size / 2, size > 4 * kBlock ? kBlock : kQuad); }

// X = inverse(L'), which is upper triangular, given X = 0.
void invert_transposed(MatRef x, const ConstMatRef& factor, ThreadPool& pool) {
  const Index size = factor.rows();
  if (size <= kBlock) {
    x.diagonal().setOnes();
    return DiagonalBlock(factor).divide(x, pool);
  }
  const Index head = split_point(size);
  const Index tail = size - head;
  invert_transposed(x.topLeftCorner(head, head), factor.topLeftCorner(head, head), pool);
  add_product(x.topRightCorner(head, tail), -1, x.topLeftCorner(head, head),
              factor.bottomLeftCorner(tail, head).transpose(), pool);
  divide_by_transposed_factor(x.topRightCorner(head, tail), factor.bottomRightCorner(tail, tail),
                              pool);
  invert_transposed(x.bottomRightCorner(tail, tail), factor.bottomRightCorner(tail, tail), pool);
}

}  // namespace

bool cholesky(MatRef a, ThreadPool& pool) {
  if (a.rows() <= kBlock) return DiagonalBlock(a).factor_into(a);
  const Index head = split_point(a.rows());
  const Index tail = a.rows() - head;
  if (!cholesky(a.topLeftCorner(head, head), pool)) return false;
  auto below = a.bottomLeftCorner(tail, head);
  divide_by_transposed_factor(below, a.topLeftCorner(head, head), pool);
  add_product(a.bottomRightCorner(tail, tail), -1, below, below.transpose(), pool, Shape::Lower);
  return cholesky(a.bottomRightCorner(tail, tail), pool);
}

double log_determinant(const ConstMatRef& factor) {
  double sum = 0;
  for (Index j = 0; j < factor.rows(); ++j) sum += std::log(factor(j, j));
  return 2 * sum;
}

void divide_by_transposed_factor(MatRef x, const ConstMatRef& factor, ThreadPool& pool) {
  if (x.size() == 0) return;
  if (factor.rows() <= kBlock) return DiagonalBlock(factor).divide(x, pool);
  const Index head = split_point(factor.rows());
  const Index tail = factor.rows() - head;
  divide_by_transposed_factor(x.leftCols(head), factor.topLeftCorner(head, head), pool);
  add_product(x.rightCols(tail), -1, x.leftCols(head),
              factor.bottomLeftCorner(tail, head).transpose(), pool);
  divide_by_transposed_factor(x.rightCols(tail), factor.bottomRightCorner(tail, tail), pool);
}

void invert_factored(MatRef factor, MatRef scratch, ThreadPool& pool) {
  scratch.setZero();
  invert_transposed(scratch, factor, pool);
  factor.setZero();
  add_product(factor, 1, scratch, scratch.transpose(), pool, Shape::LowerOfUpperFactor);
  mirror_lower(factor);
}

bool invert(MatRef a, ThreadPool& pool) {
  if (!cholesky(a, pool)) return false;
  Mat scratch(a.rows(), a.cols());
  invert_factored(a, scratch, pool);
  return true;
}

PivotedCholesky pivoted_cholesky(const ConstMatRef& a, ThreadPool& pool) {
  const Index size = a.rows();
  const double negligible = 16 * kEpsilon * std::sqrt(static_cast<double>(size));
  PivotedCholesky result{Mat(size, size), {}};
  Mat remainder = a;  // Brought up to date once a block; the block's own columns are subtracted.
  Vec diagonal = a.diagonal();
  Vec correction(size);
  Indices recent;
  std::vector<double> weights;
  for (Index rank = 0, pivot = 0; rank < size && diagonal.maxCoeff(&pivot) > negligible; ++rank) {
    if (size_of(recent) == kBlock) {
      const auto block = result.factor.middleCols(rank - kBlock, kBlock);
      add_product(remainder, -1, block, block.transpose(), pool);
      recent.clear();
    }
    weights.clear();
    for (const auto k : recent) weights.push_back(result.factor(pivot, k));
    combine_columns(result.factor.data(), size, size, recent.data(), weights.data(),
                    size_of(recent), correction.data());
    auto column = result.factor.col(rank);
    column = (remainder.col(pivot) - correction) / std::sqrt(diagonal[pivot]);
    for (const auto done : result.pivots) column[done] = 0;
    column[pivot] = std::sqrt(diagonal[pivot]);
    diagonal -= column.cwiseAbs2();
    diagonal[pivot] = 0;
    result.pivots.push_back(static_cast<std::int32_t>(pivot));
    recent.push_back(static_cast<std::int32_t>(rank));
  }
  result.factor.conservativeResize(size, size_of(result.pivots));
  return result;
}

}  // namespace scamrce::detail
