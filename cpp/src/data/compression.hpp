// The data compressed to at most p rows R = [Rx Ry], which keep Rx'Rx = Sxx and Rx'Ry = Sxy.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// Predictors that differ from a combination of others by less than this share of their spread lose
// over half of that difference's digits in the moments.
inline constexpr double kNearlyCollinear = 1e-4;

// A difference below this is taken to be none. A copy in single precision has such a one.
inline constexpr double kCollinear = 1e-7;

struct Compression {
  Mat transposed_rows;            // R'.
  Mat invertible_factor;          // Sxx's Cholesky factor, if it is safely invertible.
  bool nearly_collinear = false;  // Exact collinearity does not count.
};

// For the joint correlation matrix of p > 0 predictors and the responses. Predictors that are
// collinear to within rounding are made exactly so, in `joint` too.
Compression compress_rows(Mat& joint, Index p, ThreadPool& pool);

}  // namespace scamrce::detail
