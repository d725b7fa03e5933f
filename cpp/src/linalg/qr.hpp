// The QR decomposition, by Householder reflections.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// Overwrites A, which is at least as tall as wide, with Q, and returns the square upper triangle R
// of A = Q R. The columns of Q are orthonormal whatever the rank of A.
Mat orthonormalize(MatRef a, ThreadPool& pool);

}  // namespace scamrce::detail
