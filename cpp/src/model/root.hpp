// A root R = [Rx Ry] of the second moments, with Rx'Rx = Sxx and Rx'Ry = Sxy.
#pragma once

#include "linalg/team.hpp"
#include "linalg/types.hpp"

namespace scamrce::detail {

// Returns R', for the joint correlation matrix of p predictors and the responses. If Sxx is safely
// invertible, `invertible_factor` becomes its Cholesky factor. Otherwise predictors that are
// collinear to within rounding are made exactly so, in `joint` too.
Mat transposed_root(Mat& joint, Index p, Mat& invertible_factor, Team& team);

}  // namespace scamrce::detail
