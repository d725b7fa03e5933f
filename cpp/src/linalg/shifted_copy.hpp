// Copies a block of any layout and precision while centring its columns.
#pragma once

#include "linalg/types.hpp"

namespace scamrce::detail {

// Where a block goes: entry (i, j) to out[i * row_step + j * col_step]. One of the steps is 1.
struct Window {
  double* out;
  Index height, width, row_step, col_step;
};

// to(i, j) = from[i * row_stride + j * col_stride] - shift[j], for float or double.
template <class Scalar>
void copy_shifted(const Scalar* from, Index row_stride, Index col_stride, const double* shift,
                  const Window& to);

}  // namespace scamrce::detail
