#include "linalg/panel.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {

// Finishes columns [j, j + 4) of one strip of X inverse(L'), given the columns to their left.
template <int Packs, int Width>
EIGEN_ALWAYS_INLINE void divide_tile(const PaddedTriangle& l, Index j, double* x, Index ld) {
  Tile<Packs, Width> tile;
  tile.set_product(x, ld, l.data + j, l.ld, 1, j);
  const double* corner = l.data + j * l.ld + j;
  for (Index c = 0; c < kQuad; ++c)
    for (Index r = 0; r < Packs; ++r) {
      double* to = x + (j + c) * ld + r * Width;
      Pack<Width> value = load<Width>(to) - tile.at[c][r];
      for (Index k = 0; k < c; ++k) value -= tile.at[k][r] * corner[k * l.ld + c];
      tile.at[c][r] = value * l.inverse_diagonal[j + c];
      store<Width>(to, tile.at[c][r]);
    }
}

void divide_panel(const PaddedTriangle& l, Index j, double* x, Index ld, Index rows) {
  constexpr Index kWidth = kPack;
  Index i = 0;
  for (; i + 3 * kWidth <= rows; i += 3 * kWidth) divide_tile<3, kPack>(l, j, x + i, ld);
  for (; i + 2 * kWidth <= rows; i += 2 * kWidth) divide_tile<2, kPack>(l, j, x + i, ld);
  for (; i < rows; i += kNarrowPack) divide_tile<1, kNarrowPack>(l, j, x + i, ld);
}

bool factor_corner(const PaddedTriangle& l, Index j, PivotRule rule) {
  constexpr int kPacks = kQuad / kNarrowPack;
  Tile<kPacks, kNarrowPack> tile;
  tile.set_product(l.data + j, l.ld, l.data + j, l.ld, 1, j);
  const Index ld = l.ld;
  double* corner = l.data + j * ld + j;
  double block[kQuad][kQuad];
  SCAMRCE_UNROLL
  for (Index c = 0; c < kQuad; ++c) {
    SCAMRCE_UNROLL
    for (Index r = c; r < kQuad; ++r)
      block[c][r] = corner[c * ld + r] - tile.at[c][r / kNarrowPack][r % kNarrowPack];
  }
  SCAMRCE_UNROLL
  for (Index c = 0; c < kQuad; ++c) {
    double pivot = block[c][c];
    if (EIGEN_PREDICT_FALSE(!(pivot > rule.floor))) {
      if (!(pivot > rule.fail_at)) return false;
      pivot = std::max(std::abs(pivot), rule.floor);
    }
    // The next pivot waits only for the division; the square root runs beside it.
    const double reciprocal = 1 / pivot;
    const double diagonal = std::sqrt(pivot);
    corner[c * ld + c] = diagonal;
    l.inverse_diagonal[j + c] = diagonal * reciprocal;
    SCAMRCE_UNROLL
    for (Index k = c + 1; k < kQuad; ++k) {
      corner[c * ld + k] = block[c][k] * (diagonal * reciprocal);
      SCAMRCE_UNROLL
      for (Index r = k; r < kQuad; ++r) block[k][r] -= block[c][r] * block[c][k] * reciprocal;
    }
  }
  return true;
}

template <int Packs, int Width>
EIGEN_ALWAYS_INLINE void update_tile(const PaddedTriangle& l, Index i, Index j) {
  Tile<Packs, Width, kWideTile> tile;
  tile.set_product(l.data + i, l.ld, l.data + j, l.ld, 1, j);
  SCAMRCE_UNROLL
  for (Index c = 0; c < kWideTile; ++c)
    for (Index r = 0; r < Packs; ++r) {
      double* to = l.data + (j + c) * l.ld + i + r * Width;
      store<Width>(to, load<Width>(to) - tile.at[c][r]);
    }
}

// Subtracts all earlier columns' share from a wide tile's columns, from row `top` down.
void update_wide_panel(const PaddedTriangle& l, Index j, Index top) {
  constexpr Index kWidth = kPack;
  for (Index c = top == j ? 1 : kWideTile; c < kWideTile; ++c)
    std::fill_n(l.data + (j + c) * l.ld + j, c, 0.0);  // Unused, but it must not be denormal.
  Index i = top;
  for (; i + 3 * kWidth <= l.size; i += 3 * kWidth) update_tile<3, kPack>(l, i, j);
  for (; i + 2 * kWidth <= l.size; i += 2 * kWidth) update_tile<2, kPack>(l, i, j);
  for (; i + kWidth <= l.size; i += kWidth) update_tile<1, kPack>(l, i, j);
  for (; i < l.size; i += kNarrowPack) update_tile<1, kNarrowPack>(l, i, j);
}

}  // namespace

bool factor_rows(const PaddedTriangle& l, Index first, PivotRule rule) {
  Index done = 0;  // Columns that have been subtracted from the current one already.
  for (Index j = 0; j < l.size; j += kQuad) {
    // A triangle that has outgrown L1 is read half as often by the wider tile.
    if (kWideTile > kQuad && j % kWideTile == 0) {
      done = l.size > 80 && j >= 16 && j + kWideTile <= l.size && first != j + kQuad ? j : 0;
      if (done > 0) update_wide_panel(l, j, std::max(first, j));
    }
    const PaddedTriangle rest{l.data + done * (l.ld + 1), l.ld, l.size - done,
                              l.inverse_diagonal + done};
    if (j >= first && !factor_corner(rest, j - done, rule)) return false;
    const Index top = std::max(first, j + kQuad);
    divide_panel(rest, j - done, rest.data + top - done, l.ld, l.size - top);
  }
  return true;
}

void divide_rows(const PaddedTriangle& l, double* x, Index ld, Index rows) {
  for (Index j = 0; j < l.size; j += kQuad) divide_panel(l, j, x, ld, rows);
}

void solve_factored(const PaddedTriangle& l, double* x) {
  constexpr int kWidth = kNarrowPack;
  const Index ld = l.ld;
  for (Index j = 0; j < l.size; j += kQuad) {
    const double* panel = l.data + j * ld;
    double y[kQuad];
    for (Index c = 0; c < kQuad; ++c) {
      y[c] = x[j + c];
      for (Index k = 0; k < c; ++k) y[c] -= panel[k * ld + j + c] * y[k];
      x[j + c] = y[c] *= l.inverse_diagonal[j + c];
    }
    for (Index i = j + kQuad; i < l.size; i += kWidth) {
      Pack<kWidth> value = load<kWidth>(x + i);
      for (Index c = 0; c < kQuad; ++c) value -= load<kWidth>(panel + c * ld + i) * y[c];
      store<kWidth>(x + i, value);
    }
  }
  for (Index j = l.size - kQuad; j >= 0; j -= kQuad) {
    const double* panel = l.data + j * ld;
    Pack<kWidth> dots[kQuad];
    for (auto& dot : dots) dot = zero_pack<Pack<kWidth>>();
    // Upwards, so that the entries solved a moment ago are needed last.
    for (Index i = l.size - kWidth; i >= j + kQuad; i -= kWidth)
      for (Index c = 0; c < kQuad; ++c)
        dots[c] += load<kWidth>(panel + c * ld + i) * load<kWidth>(x + i);
    double y[kQuad];
    for (Index c = kQuad - 1; c >= 0; --c) {
      y[c] = x[j + c] - sum_of<kWidth>(dots[c]);
      for (Index k = kQuad - 1; k > c; --k) y[c] -= panel[c * ld + j + k] * y[k];
      x[j + c] = y[c] *= l.inverse_diagonal[j + c];
    }
  }
}

}  // namespace scamrce::detail
