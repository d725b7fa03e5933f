#include "linalg/shifted_copy.hpp"

#include <algorithm>

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {

// out[a + b * out_step] = from[a * a_stride + b * b_stride] - shift[a or b], a cache line of `out`
// at a time. The runs along b are too short for the processor to prefetch by itself.
template <bool ShiftAlongA, class Scalar>
void transpose_shifted(const Scalar* from, Index a_stride, Index b_stride, Index a_count,
                       Index b_count, const double* shift, double* out, Index out_step) {
  constexpr Index kLine = 8;
  const auto move = [=](Index a, Index b) {
    out[a + b * out_step] = from[a * a_stride + b * b_stride] - shift[ShiftAlongA ? a : b];
  };
  const auto fetch_ahead = [=](Index a, Index b) {
    prefetch(from + std::min(a + kLine, a_count - 1) * a_stride + b * b_stride);
  };
  using Line = Eigen::Matrix<double, kLine, 1>;
  Index first = 0;
  for (; first + kLine <= a_count; first += kLine) {
    Index b = 0;
    for (; b_stride == 1 && b + kLine <= b_count; b += kLine) {
      Eigen::Matrix<double, kLine, kLine> square;
      for (Index k = 0; k < kLine; ++k) {
        const Scalar* run = from + (first + k) * a_stride + b;
        for (Index l = 0; l < kLine; ++l)
          square(l, k) = run[l] - shift[ShiftAlongA ? first + k : b + l];
        fetch_ahead(first + k, b);
      }
      square.transposeInPlace();
      for (Index l = 0; l < kLine; ++l) Line::Map(out + first + (b + l) * out_step) = square.col(l);
    }
    for (; b < b_count; ++b) {
      fetch_ahead(first + b % kLine, b);
      for (Index a = first; a < first + kLine; ++a) move(a, b);
    }
  }
  for (; first < a_count; ++first)
    for (Index b = 0; b < b_count; ++b) move(first, b);
}

}  // namespace

template <class Scalar>
void copy_shifted(const Scalar* from, Index row_stride, Index col_stride, const double* shift,
                  const Window& to) {
  if (col_stride == 1 && to.col_step == 1) {
    for (Index i = 0; i < to.height; ++i)
      for (Index j = 0; j < to.width; ++j)
        to.out[i * to.row_step + j] = from[i * row_stride + j] - shift[j];
  } else if (row_stride == 1 && to.row_step == 1) {
    for (Index j = 0; j < to.width; ++j)
      for (Index i = 0; i < to.height; ++i)
        to.out[j * to.col_step + i] = from[j * col_stride + i] - shift[j];
  } else if (to.col_step == 1) {
    transpose_shifted<true>(from, col_stride, row_stride, to.width, to.height, shift, to.out,
                            to.row_step);
  } else {
    transpose_shifted<false>(from, row_stride, col_stride, to.height, to.width, shift, to.out,
                             to.col_step);
  }
}

template void copy_shifted(const float*, Index, Index, const double*, const Window&);
template void copy_shifted(const double*, Index, Index, const double*, const Window&);

}  // namespace scamrce::detail
