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
  for (Index k = 0; k < depth && rows % kPack != 0; ++k)
    store(out + k * kStrip + rows / kPack * kPack, zero_pack<Pack<>>());
  for (Index i = 0; i < rows; ++i)
    for (Index k = 0; k < depth; ++k) out[k * kStrip + i] = a[i * row_step + k * col_step];
}

struct Panel {  // A few columns of B, of which the first `cols` count.
  const double* data;
  Index depth_step, col_step, depth, cols;
};

Panel pack_panel(const Panel& b, double* out) {
  const Index width = round_up(b.cols, kQuad);
  if (b.cols == kWideTile && b.col_step == 1) {
    for (Index k = 0; k < b.depth; ++k)
      std::memcpy(out + k * kWideTile, b.data + k * b.depth_step, sizeof(double) * kWideTile);
  } else {
    std::fill_n(out, b.depth * width, 0.0);
    for (Index j = 0; j < b.cols; ++j)
      for (Index k = 0; k < b.depth; ++k)
        out[k * width + j] = b.data[k * b.depth_step + j * b.col_step];
  }
  return {out, width, 1, b.depth, b.cols};
}

template <int Packs, int Cols>
EIGEN_ALWAYS_INLINE void add_tile(double* c, Index ld, Index rows, double scale, const double* a,
                                  const Panel& b) {
  Tile<Packs, kPack, Cols> tile;
  tile.set_product(a, kStrip, b.data, b.depth_step, b.col_step, b.depth);
  if (rows == Index{Packs} * kPack) {
    SCAMRCE_UNROLL
    for (Index j = 0; j < Cols; ++j) {
      if (j == b.cols) break;
      for (Index r = 0; r < Packs; ++r) {
        double* to = c + j * ld + r * kPack;
        store(to, load(to) + tile.at[j][r] * scale);
      }
    }
    return;
  }
  double edge[Cols][Packs * kPack];
  SCAMRCE_UNROLL
  for (Index j = 0; j < Cols; ++j)
    for (Index r = 0; r < Packs; ++r) store(edge[j] + r * kPack, tile.at[j][r]);
  for (Index i = 0; i < rows; ++i)
    for (Index j = 0; j < b.cols; ++j) c[j * ld + i] += edge[j][i] * scale;
}

// Adds to rows [first, rows) of a panel of C. `first` is a whole number of packs.
template <int Cols>
void add_panel(double* c, Index ld, Index first, Index rows, double scale, const double* packed_a,
               const Panel& b) {
  for (Index i = first, end = 0; i < rows; i = end) {
    const Index strip_top = i / kStrip * kStrip;
    end = std::min(strip_top + kStrip, rows);
    const double* a = packed_a + strip_top * b.depth + (i - strip_top);
    if (end - i > Index{2} * kPack)
      add_tile<3, Cols>(c + i, ld, end - i, scale, a, b);
    else if (end - i > kPack)
      add_tile<2, Cols>(c + i, ld, end - i, scale, a, b);
    else
      add_tile<1, Cols>(c + i, ld, end - i, scale, a, b);
  }
}

// Asks for a block that a later panel needs, along whichever direction is contiguous.
void prefetch_block(const double* data, Index runs, Index run_step, Index run_length) {
  for (Index run = 0; run < runs; ++run)
    for (Index at = 0; at < run_length + 7; at += 8)
      prefetch(data + run * run_step + std::min(at, run_length - 1));
}

// Adds to C's rows [top, top + rows) and columns [left, right).
void add_block(MatRef& c, double scale, const Factor& a, const Factor& b, Shape shape, Index top,
               Index rows, Index left, Index right) {
  alignas(64) double packed_a[kBlockRows * kBlockDepth];
  alignas(64) double packed_b[kWideTile * kBlockDepth];
  const Index ld = c.outerStride();
  const bool beyond_cache = c.size() + b.rows * b.cols > 200'000;
  const Index first = shape == Shape::LowerOfUpperFactor ? top : 0;
  for (Index from = first; from < a.cols; from += kBlockDepth) {
    const Index depth = std::min(kBlockDepth, a.cols - from);
    for (Index i = 0; i < rows; i += kStrip)
      pack_strip(a.data + (top + i) * a.row_step + from * a.col_step, a.row_step, a.col_step,
                 std::min(kStrip, rows - i), depth, packed_a + i * depth);
    for (Index j = left; j < right; j += kWideTile) {
      Panel panel{b.data + from * b.row_step + j * b.col_step, b.row_step, b.col_step, depth,
                  std::min<Index>(kWideTile, right - j)};
      double* to = c.data() + j * ld + top;
      if (beyond_cache && j + Index{2} * kWideTile <= right) {
        prefetch_block(to + kWideTile * ld, kWideTile, ld, rows);
        const double* next = panel.data + kWideTile * b.col_step;
        if (b.row_step == 1) prefetch_block(next, kWideTile, b.col_step, depth);
        if (b.col_step == 1) prefetch_block(next, depth, b.row_step, kWideTile);
      }
      if (panel.cols % kQuad != 0 || b.row_step > kBlockDepth) panel = pack_panel(panel, packed_b);
      const Index skipped = shape == Shape::Full ? 0 : std::max<Index>(j - top, 0) / kPack * kPack;
      if (panel.cols > kQuad)
        add_panel<kWideTile>(to, ld, skipped, rows, scale, packed_a, panel);
      else
        add_panel<kQuad>(to, ld, skipped, rows, scale, packed_a, panel);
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

void add_product(MatRef c, double scale, const Factor& a, const Factor& b, ThreadPool& pool,
                 Shape shape) {
  const Index row_blocks = blocks_in(c.rows(), kBlockRows);
  const Index tasks = row_blocks * blocks_in(c.cols(), kBlockCols);
  if (tasks == 0) return;
  const double flops = 2.0 * static_cast<double>(c.size()) * static_cast<double>(a.cols);
  pool.for_each(tasks, flops / static_cast<double>(tasks), [&](Index task, int /*thread*/) {
    // The bottom of a triangle is the most work, so it goes first.
    const Index top = (row_blocks - 1 - task % row_blocks) * kBlockRows;
    const Index rows = std::min(kBlockRows, c.rows() - top);
    const Index left = task / row_blocks * kBlockCols;
    const Index end = shape == Shape::Full ? c.cols() : std::min(c.cols(), top + rows);
    if (left < end)
      add_block(c, scale, a, b, shape, top, rows, left, std::min(end, left + kBlockCols));
  });
}

void set_product(MatRef c, const Factor& a, const Factor& b, ThreadPool& pool) {
  c.setZero();
  add_product(c, 1, a, b, pool);
}

void set_gram(MatRef c, const Factor& a, ThreadPool& pool) {
  Factor transposed = a;
  std::swap(transposed.rows, transposed.cols);
  std::swap(transposed.row_step, transposed.col_step);
  c.setZero();
  add_product(c, 1, transposed, a, pool, Shape::Lower);
  mirror_lower(c);
}

void mirror_lower(MatRef c) {
  for_lower_pairs(c.rows(), [&](Index i, Index j) { c(j, i) = c(i, j); });
}

void symmetrize(MatRef c) {
  for_lower_pairs(c.rows(), [&](Index i, Index j) { c(i, j) = c(j, i) = (c(i, j) + c(j, i)) / 2; });
}

}  // namespace scamrce::detail
