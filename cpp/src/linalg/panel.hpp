// Register-blocked Cholesky kernels for matrices that fit in cache. Every size is a multiple of
// four, so callers pad with the identity. Storage is column-major, lower triangle.
#pragma once

#include "linalg/types.hpp"

namespace scamrce::detail {

struct PaddedTriangle {
  double* data;
  Index ld;
  Index size;
  double* inverse_diagonal;
};

// What to do with a pivot that is not clearly positive.
struct PivotRule {
  double fail_at = 0;  // Fail at or below this;
  double floor = 0;    // otherwise use max(|pivot|, floor).
};

// Overwrites rows [first, size) with their Cholesky factor, given that of the rows above.
bool factor_rows(const PaddedTriangle& l, Index first, PivotRule rule);

// X = X inverse(L'), for X with `rows` rows.
void divide_rows(const PaddedTriangle& l, double* x, Index ld, Index rows);

// x = inverse(L L') x.
void solve_factored(const PaddedTriangle& l, double* x);

}  // namespace scamrce::detail
