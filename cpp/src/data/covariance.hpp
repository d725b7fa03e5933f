// Reading a covariance matrix that the caller may have rounded, or assembled pair by pair.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"
#include "scamrce/problem.hpp"

namespace scamrce::detail {

// Throws unless the sizes, means and variances are usable.
void check_moments(const MomentsView& moments);

// out(i, j) = covariance(i, j) * scale[i] * scale[j], exactly symmetric, in one pass. Throws unless
// that is finite, and symmetric up to rounding.
void read_covariance(const MatrixView& covariance, const Vec& scale, MatRef out, ThreadPool& pool);

// Up to rounding, for a matrix whose diagonal is about one. Reads the lower triangle.
bool is_semidefinite(Mat correlation, ThreadPool& pool);

// Makes Sxx safely invertible, if that moves it by no more than storing it as floats could. Throws
// otherwise, since a negative eigenvalue there leaves the problem unbounded at any penalty.
void mend_predictors(MatRef sxx, ThreadPool& pool);

}  // namespace scamrce::detail
