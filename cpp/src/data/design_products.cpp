// Products with a design's Rx, whether it is stored or read from X.
#include <algorithm>
#include <cmath>

#include "data/design.hpp"
#include "linalg/columns.hpp"
#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

// Columns of X to read at once: one row block of the product, unless that leaves the cache.
Index block_width(Index rows) { return rows > 20000 ? 12 : 96; }

}  // namespace

void Design::read_predictors(Index left, MatRef out) const {
  if (!wide_x_)
    out = stack_.block(0, left, data_rows_, out.cols());
  else if (left < wide_x_->cols())
    read_scaled(*wide_x_, x_, left, out.leftCols(std::min(out.cols(), wide_x_->cols() - left)));
  for (auto at = std::lower_bound(replaced_.begin(), replaced_.end(), left);
       at != replaced_.end() && *at < left + out.cols(); ++at)
    out.col(*at - left) = replacements_.col(at - replaced_.begin());
}

// Centring is applied after the product, which is accurate only while means are modest.
bool Design::scan_sparse(Index left, const Mat& weighted_rows, const Vec& sums, MatRef out) const {
  const SparseView* x = wide_x_ ? wide_x_->sparse() : nullptr;
  const Index count = out.rows();
  if (x == nullptr || left + count > x->cols ||
      4 * (x->starts[left + count] - x->starts[left]) > count * x->rows ||
      (x_.mean.segment(left, count).array().abs() > 100 * x_.spread.segment(left, count).array())
          .any())
    return false;
  const auto replaced = std::lower_bound(replaced_.begin(), replaced_.end(), left);
  if (replaced != replaced_.end() && *replaced < left + count) return false;
  Vec product(out.cols());
  for (Index k = 0; k < count; ++k) {
    const auto first = x->starts[left + k];
    combine_columns(weighted_rows.data(), out.cols(), out.cols(), x->indices + first,
                    x->values + first, x->starts[left + k + 1] - first, product.data());
    const double spread = x_.spread[left + k];
    out.row(k) = (product - x_.mean[left + k] * sums) * (spread > 0 ? 1 / spread : 0);
  }
  return true;
}

void Design::scan(const ConstMatRef& m, ThreadPool& pool, const BlockVisitor& visit) const {
  Mat weighted_rows;
  Vec sums;
  if (wide_x_ && wide_x_->sparse() != nullptr) {
    weighted_rows = m.topRows(sqrt_shares_.size()).transpose() * sqrt_shares_.asDiagonal();
    sums = weighted_rows.rowwise().sum();
  }
  const Index width = block_width(data_rows_);
  std::vector<Mat> x_blocks(pool.size());
  std::vector<Mat> products(pool.size());
  const double flops = 2 * real(width * data_rows_) * real(m.cols() + 8);
  pool.for_each(blocks_in(p(), width), flops, [&](Index task, int thread) {
    const Index left = task * width;
    const Index count = std::min(width, p() - left);
    products[thread].resize(width, m.cols());
    auto product = products[thread].topRows(count);
    if (!scan_sparse(left, weighted_rows, sums, product)) {
      x_blocks[thread].resize(data_rows_, width);
      read_predictors(left, x_blocks[thread].leftCols(count));
      ThreadPool alone;
      set_product(product, x_blocks[thread].leftCols(count).transpose(), m, alone);
    }
    visit(left, product, thread);
  });
}

Mat Design::x_transposed_times(const ConstMatRef& m, ThreadPool& pool) const {
  Mat result(p(), m.cols());
  scan(m, pool, [&](Index top, const ConstMatRef& block, int /*thread*/) {
    result.middleRows(top, block.rows()) = block;
  });
  return result;
}

Mat Design::x_times(const ConstMatRef& m, ThreadPool& pool) const {
  Mat result = Mat::Zero(data_rows_, m.cols());
  if (!wide()) {
    add_product(result, 1, stack_.topLeftCorner(data_rows_, p()), m, pool);
    return result;
  }
  const Index width = block_width(data_rows_);
  Mat columns(data_rows_, width);
  Mat rows(width, m.cols());
  Index count = 0;
  for (Index i = 0; i < p(); ++i) {
    if (!m.row(i).isZero(0)) {
      read_predictors(i, columns.col(count));
      rows.row(count++) = m.row(i);
    }
    if (count < width && i + 1 < p()) continue;
    pool.poll();
    add_product(result, 1, columns.leftCols(count), rows.topRows(count), pool);
    count = 0;
  }
  return result;
}

Mat Design::x_times(const SparseMatrix& m, ThreadPool& pool) const {
  const SparseMatrix by_rows = transpose(m);
  Mat result = Mat::Zero(data_rows_, m.cols);
  Vec column(data_rows_);
  for (Index i = 0; i < p(); ++i) {
    if (by_rows.starts[i] == by_rows.starts[i + 1]) continue;
    pool.poll();
    read_predictors(i, column);
    for (auto k = by_rows.starts[i]; k < by_rows.starts[i + 1]; ++k)
      result.col(by_rows.indices[k]) += by_rows.values[k] * column;
  }
  return result;
}

Mat Design::sxx(const Indices& predictors, ThreadPool& pool) const {
  if (stores_sxx()) return stack_.block(data_rows_, 0, p(), p())(predictors, predictors);
  const Index count = size_of(predictors);
  require_memory(real(count) * real(count + data_rows_), "The active predictors' covariance",
                 "Raise the penalty on the links.");
  Mat columns(data_rows_, count);
  for (Index k = 0; k < count; ++k) read_predictors(predictors[k], columns.col(k));
  Mat result(count, count);
  set_gram(result, columns, pool);
  return result;
}

Mat Design::sxy(ThreadPool& pool) const {
  return stores_sxx() ? Mat(stack_.block(data_rows_, p(), p(), q()))
                      : x_transposed_times(ry(), pool);
}

void Design::scan_syy(ThreadPool& pool, const TileVisitor& visit) const {
  if (!few_rows_) return visit(0, 0, syy(), 0);
  constexpr Index kSide = 192;  // Whole blocks of the product, and a tile that stays in cache.
  const Mat& rows = response_rows();
  const double flops = real(kSide * q()) * real(rows.rows());
  pool.for_each(blocks_in(q(), kSide), flops, [&](Index task, int thread) {
    const Index top = task * kSide;
    const Mat strip = rows.middleCols(top, std::min(kSide, q() - top)).transpose();
    Mat storage(strip.rows(), kSide);
    ThreadPool alone;
    for (Index left = top; left < q(); left += kSide) {
      auto tile = storage.leftCols(std::min(kSide, q() - left));
      set_product(tile, strip, rows.middleCols(left, tile.cols()), alone);
      visit(top, left, tile, thread);
    }
  });
}

}  // namespace scamrce::detail
