// The two sides of the duality gap, on the unit scale.
#pragma once

#include <algorithm>
#include <cmath>

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// Rounding in the dual point is priced at the estimate's coefficients, but costs what the optimum's
// would make it. The two draw apart as the gap grows, so this share of it covers the difference.
inline constexpr double kDistanceMargin = 1e-3;

// Rounding in Sxx costs the square of the coefficients, so between nearly collinear predictors that
// difference also has a cross term. This is 2 sqrt(2 epsilon) / kCollinear, at the least curvature.
inline constexpr double kCrossMargin = 0.42;

// The optimum lies between `dual` and `primal`, give or take rounding.
struct Certificate {
  double primal = kInfinity;
  double dual = -kInfinity;
  double rounding = 0;  // Of both sides, near the primal point.
  // The same near the dual point. Far from the optimum, that may be much worse conditioned.
  double dual_rounding = 0;

  double width() const {
    const double distance = std::max(primal - dual, 0.0);
    const double lost = std::max(rounding, dual_rounding);
    if (!(distance + lost < kInfinity)) return distance + lost;
    return (1 + kDistanceMargin) * distance + lost + kCrossMargin * std::sqrt(distance * lost);
  }
};

// What sums of terms of this total size may lose to rounding.
inline double rounding_of(double magnitude) { return 2 * kEpsilon * magnitude; }

// The most that the dual value loses when the point moves to S + fraction * (point - S), which
// scales C - Z'Z by no less than that fraction. `floor_trace` bounds tr(D M), as in floor.hpp.
inline double shrinking_cost(double fraction, Index q, double floor_trace) {
  return -std::log(fraction) * (real(q) + floor_trace);
}

// q + logdet(C - Z'Z), or minus infinity outside its domain. Overwrites C.
double dual_value(const ConstMatRef& z, MatRef c, ThreadPool& pool);

// The loss without its linear terms, -logdet(omega) + tr(inverse(omega) E'E) for E = Rx gamma, or
// infinity outside its domain. Overwrites both arguments.
double curved_loss(MatRef explained, MatRef omega, ThreadPool& pool);

}  // namespace scamrce::detail
