// The data compressed to at most p rows R = [Rx Ry], which keep Rx'Rx = Sxx and Rx'Ry = Sxy.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

struct Compression {
  Mat transposed_rows;            // R'.
  Mat invertible_factor;          // Sxx's Cholesky factor, if it is safely invertible.
  bool nearly_collinear = false;  // Exact collinearity does not count.
  Vec snapped_by;                 // How far each predictor was moved. Empty if none was.
};

// For the joint correlation matrix of p > 0 predictors and the responses. Predictors that are
// collinear to within rounding are made exactly so, in `joint` too.
Compression compress_rows(Mat& joint, Index p, ThreadPool& pool);

}  // namespace scamrce::detail
