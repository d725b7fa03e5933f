// How nearly collinear variables are, and data rows that keep the small differences between them.
#pragma once

#include <functional>

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// Predictors that differ from a combination of others by less than this share of their spread lose
// over half of that difference's digits in the moments.
inline constexpr double kNearlyCollinear = 1e-4;

// A difference below this is taken to be none. A copy in single precision has such a one.
inline constexpr double kCollinear = 1e-7;

// The largest eigenvalue of inverse(L L') for a lower triangle L, from two solves. It is an
// estimate from below, and the closer the more that eigenvalue stands out.
double inverse_norm(const ConstMatRef& factor);

// Fills `out` with the rows of [X Y] from `top` on, scaled so that their Gram matrix is S.
using RowReader = std::function<void(Index top, MatRef out)>;

// Q'[X Y] for an orthonormal basis Q of X's span, as accurate as the data. It takes one more pass
// over the `n` rows, and keeps none of them. `sxx` need only be close to X'X.
Mat project_on_predictors(const ConstMatRef& sxx, Index n, Index q, const RowReader& read,
                          ThreadPool& pool);

}  // namespace scamrce::detail
