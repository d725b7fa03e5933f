// The data compressed to at most p rows R = [Rx Ry], which keep Rx'Rx = Sxx and Rx'Ry = Sxy.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// Returns R', for the joint correlation matrix of p predictors and the responses. If Sxx is safely
// invertible, `invertible_factor` becomes its Cholesky factor. Otherwise predictors that are
// collinear to within rounding are made exactly so, in `joint` too.
Mat compress_rows(Mat& joint, Index p, Mat& invertible_factor, ThreadPool& pool);

}  // namespace scamrce::detail
