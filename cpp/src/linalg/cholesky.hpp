// Cholesky factors of any size, and what follows from them. Only lower triangles are read.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// Overwrites the lower triangle of A with L, where A = L L'. False if A is not positive definite.
bool cholesky(MatRef a, ThreadPool& pool);

double log_determinant(const ConstMatRef& factor);

// X = X inverse(L').
void divide_by_transposed_factor(MatRef x, const ConstMatRef& factor, ThreadPool& pool);

// Overwrites L with inverse(L L'), both triangles. `scratch` has L's size.
void invert_factored(MatRef factor, MatRef scratch, ThreadPool& pool);

// Overwrites A with its inverse, both triangles. False if A is not positive definite.
bool invert(MatRef a, ThreadPool& pool);

// The Cholesky factor of a positive semidefinite matrix with a diagonal of ones and zeros.
struct PivotedCholesky {
  Mat factor;      // size x rank, with A = factor factor' up to rounding.
  Indices pivots;  // These rows of `factor`, in this order, are lower triangular.
};
PivotedCholesky pivoted_cholesky(const ConstMatRef& a, ThreadPool& pool);

}  // namespace scamrce::detail
