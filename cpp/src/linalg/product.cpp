#include "linalg/product.hpp"

#include <algorithm>

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kStrip = Index{3} * kPack;  // Rows of a register tile.
// A packed block of A, 96 KB, stays in L2 and fits any thread's stack.
constexpr Index kBlockRows = 96;
constexpr Index kBlockDepth = 128;
constexpr Index kBlockCols = 512;

// Copies up to kStrip rows of A so that a tile reads them in order, zero-padded to whole packs.
void pack_strip(const double* a, Index row_step, Index col_step, Index rows, Index depth,
                double* out) {
  if (row_step == 1 && rows == kStrip) {
    for (Index k = 0; k < depth; ++k)
      for (Index i = 0; i < kStrip; i += kPack)
        store(out + k * kStrip + i, load(a + k * col_step + i));
    return;
  }
  for (Index i = 0; i < rows; ++i)
    for (Index k = 0; k < depth; ++k) out[k * kStrip + i] = a[i * row_step + k * col_step];
  for (Index i = rows; i < round_up(rows, kPack); ++i)
    for (Index k = 0; k < depth; ++k) out[k * kStrip + i] = 0;
}

struct Panel {  // Four columns of B.
  const double* data;
  Index depth_step, col_step, depth, cols;
};

template <int Packs>
EIGEN_ALWAYS_INLINE void add_tile(double* c, Index ld, Index rows, double scale, const double* a,
                                  const Panel& b) {
  Tile<Packs> tile;
  tile.set_product(a, kStrip, b.data, b.depth_step, b.col_step, b.depth);
  if (rows == Index{Packs} * kPack && b.cols == kQuad) {
    for (Index j = 0; j < kQuad; ++j)
      for (Index r = 0; r < Packs; ++r) {
        double* to = c + j * ld + r * kPack;
        store(to, load(to) + tile.at[j][r] * scale);
      }
    return;
  }
  double edge[kQuad][Packs * kPack];
  for (Index j = 0; j < kQuad; ++j)
    for (Index r = 0; r < Packs; ++r) store(edge[j] + r * kPack, tile.at[j][r]);
  for (Index j = 0; j < b.cols; ++j)
    for (Index i = 0; i < rows; ++i) c[j * ld + i] += edge[j][i] * scale;
}

// Adds to C's rows [top, top + rows) and columns [left, right).
void add_block(MatRef& c, double scale, const Factor& a, const Factor& b, Shape shape, Index top,
               Index rows, Index left, Index right) {
  alignas(64) double packed_a[kBlockRows * kBlockDepth];
  alignas(64) double packed_b[kQuad * kBlockDepth];
  const Index ld = c.outerStride();
  const Index first = shape == Shape::LowerOfUpperFactor ? top : 0;
  for (Index from = first; from < a.cols; from += kBlockDepth) {
    const Index depth = std::min(kBlockDepth, a.cols - from);
    for (Index i = 0; i < rows; i += kStrip)
      pack_strip(a.data + (top + i) * a.row_step + from * a.col_step, a.row_step, a.col_step,
                 std::min(kStrip, rows - i), depth, packed_a + i * depth);
    for (Index j = left; j < right; j += kQuad) {
      Panel panel{b.data + from * b.row_step + j * b.col_step, b.row_step, b.col_step, depth,
                  std::min<Index>(kQuad, right - j)};
      if (panel.cols < kQuad || b.row_step > kBlockDepth) {
        for (Index k = 0; k < depth; ++k)
          for (Index col = 0; col < kQuad; ++col)
            packed_b[k * kQuad + col] =
                col < panel.cols ? panel.data[k * b.row_step + col * b.col_step] : 0;
        panel = {packed_b, kQuad, 1, depth, panel.cols};
      }
      for (Index i = 0; i < rows; i += kStrip) {
        const Index height = std::min(kStrip, rows - i);
        if (shape != Shape::Full && top + i + height <= j) continue;
        double* to = c.data() + j * ld + top + i;
        const double* strip = packed_a + i * depth;
        if (height > Index{2} * kPack)
          add_tile<3>(to, ld, height, scale, strip, panel);
        else if (height > kPack)
          add_tile<2>(to, ld, height, scale, strip, panel);
        else
          add_tile<1>(to, ld, height, scale, strip, panel);
      }
    }
  }
}

// Visits the pairs (i, j), i > j, in squares that stay in cache for both C(i, j) and C(j, i).
template <class Visit>
void for_lower_pairs(Index size, Visit visit) {
  constexpr Index kSquare = 32;
  for (Index left = 0; left < size; left += kSquare)
    for (Index top = left; top < size; top += kSquare)
      for (Index j = left; j < std::min(size, left + kSquare); ++j)
        for (Index i = std::max(top, j + 1); i < std::min(size, top + kSquare); ++i) visit(i, j);
}

}  // namespace

void add_product(MatRef c, double scale, const Factor& a, const Factor& b, Team& team,
                 Shape shape) {
  const Index row_blocks = blocks_in(c.rows(), kBlockRows);
  const Index tasks = row_blocks * blocks_in(c.cols(), kBlockCols);
  if (tasks == 0) return;
  const double flops = 2.0 * static_cast<double>(c.size()) * static_cast<double>(a.cols);
  team.for_each(tasks, flops / static_cast<double>(tasks), [&](Index task, int /*member*/) {
    // The bottom of a triangle is the most work, so it goes first.
    const Index top = (row_blocks - 1 - task % row_blocks) * kBlockRows;
    const Index rows = std::min(kBlockRows, c.rows() - top);
    const Index left = task / row_blocks * kBlockCols;
    const Index end = shape == Shape::Full ? c.cols() : std::min(c.cols(), top + rows);
    if (left < end)
      add_block(c, scale, a, b, shape, top, rows, left, std::min(end, left + kBlockCols));
  });
}

void set_product(MatRef c, const Factor& a, const Factor& b, Team& team) {
  c.setZero();
  add_product(c, 1, a, b, team);
}

void set_gram(MatRef c, const Factor& a, Team& team) {
  Factor transposed = a;
  std::swap(transposed.rows, transposed.cols);
  std::swap(transposed.row_step, transposed.col_step);
  c.setZero();
  add_product(c, 1, transposed, a, team, Shape::Lower);
  mirror_lower(c);
}

void mirror_lower(MatRef c) {
  for_lower_pairs(c.rows(), [&](Index i, Index j) { c(j, i) = c(i, j); });
}

void symmetrize(MatRef c) {
  for_lower_pairs(c.rows(), [&](Index i, Index j) { c(i, j) = c(j, i) = (c(i, j) + c(j, i)) / 2; });
}

}  // namespace scamrce::detail
