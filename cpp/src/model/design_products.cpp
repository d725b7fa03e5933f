// Products with a design's root, whether it is stored or read from X.
#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/product.hpp"
#include "model/design.hpp"
#include "model/memory.hpp"

namespace scamrce::detail {
namespace {

// Columns of X to read at once: one row block of the product, unless that leaves the cache.
Index block_width(Index rows) { return rows > 20000 ? 12 : 96; }

}  // namespace

void Design::read_root(Index left, MatRef out) const {
  if (table_)
    read_scaled(*table_, x_, left, out);
  else
    out = stack_.block(0, left, root_rows_, out.cols());
}

// Centring is applied after the product, which is accurate only while means are modest.
bool Design::scan_sparse(Index left, const Mat& weighted_rows, const Vec& sums, MatRef out) const {
  const SparseView* x = table_ ? table_->sparse() : nullptr;
  const Index count = out.rows();
  if (x == nullptr || 4 * (x->starts[left + count] - x->starts[left]) > count * x->rows ||
      (x_.mean.segment(left, count).array().abs() > 100 * x_.spread.segment(left, count).array())
          .any())
    return false;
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

void Design::scan(const ConstMatRef& m, Team& team, const BlockVisitor& visit) const {
  Mat weighted_rows;
  Vec sums;
  if (table_ && table_->sparse() != nullptr) {
    weighted_rows = m.topRows(row_roots_.size()).transpose() * row_roots_.asDiagonal();
    sums = weighted_rows.rowwise().sum();
  }
  const Index width = block_width(root_rows_);
  std::vector<Mat> roots(team.size());
  std::vector<Mat> products(team.size());
  const double flops = 2 * real(width * root_rows_) * real(m.cols() + 8);
  team.for_each(blocks_in(p(), width), flops, [&](Index task, int member) {
    const Index left = task * width;
    const Index count = std::min(width, p() - left);
    products[member].resize(width, m.cols());
    auto product = products[member].topRows(count);
    if (!scan_sparse(left, weighted_rows, sums, product)) {
      roots[member].resize(root_rows_, width);
      read_root(left, roots[member].leftCols(count));
      Team alone;
      set_product(product, roots[member].leftCols(count).transpose(), m, alone);
    }
    visit(left, product, member);
  });
}

Mat Design::root_transposed_times(const ConstMatRef& m, Team& team) const {
  Mat result(p(), m.cols());
  scan(m, team, [&](Index top, const ConstMatRef& block, int /*member*/) {
    result.middleRows(top, block.rows()) = block;
  });
  return result;
}

Mat Design::root_times(const ConstMatRef& m, Team& team) const {
  Mat result = Mat::Zero(root_rows_, m.cols());
  if (!wide()) {
    add_product(result, 1, stack_.topLeftCorner(root_rows_, p()), m, team);
    return result;
  }
  const Index width = block_width(root_rows_);
  Mat columns(root_rows_, width);
  Mat rows(width, m.cols());
  Index count = 0;
  for (Index i = 0; i < p(); ++i) {
    if (!m.row(i).isZero(0)) {
      read_root(i, columns.col(count));
      rows.row(count++) = m.row(i);
    }
    if (count < width && i + 1 < p()) continue;
    team.poll();
    add_product(result, 1, columns.leftCols(count), rows.topRows(count), team);
    count = 0;
  }
  return result;
}

Mat Design::sxx(const Indices& predictors, Team& team) const {
  if (!wide()) return stack_.block(root_rows_, 0, p(), p())(predictors, predictors);
  const Index count = size_of(predictors);
  require_memory(real(count) * real(count + root_rows_), "The active predictors' covariance",
                 "Raise the penalty on the links.");
  Mat columns(root_rows_, count);
  for (Index k = 0; k < count; ++k) read_root(predictors[k], columns.col(k));
  Mat result(count, count);
  set_gram(result, columns, team);
  return result;
}

Mat Design::sxy(Team& team) const {
  return wide() ? root_transposed_times(ry(), team) : Mat(stack_.block(root_rows_, p(), p(), q()));
}

}  // namespace scamrce::detail
