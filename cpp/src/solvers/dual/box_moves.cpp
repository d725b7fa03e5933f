#include "solvers/dual/box_moves.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

constexpr double kStage = 0.3;  // The share of the way to S that a stage keeps, at the least.

// The multiple of the box that holds the point.
double reach(GroupPoint& group) {
  double furthest = 0;
  for (Index j = 0; j < group.responses(); ++j) {
    const double* w = group.current(j);
    for (Index i = 0; i < group.box(j).size; ++i)
      if (const double offset = std::abs(w[i] - group.box(j).centre[i]); offset > kNegligibleOffset)
        furthest = std::max(furthest, offset / group.box(j).bound[i]);
  }
  return furthest;
}

// Moves the point to S + fraction * (point - S), which keeps W definite if S is semidefinite.
void shrink(GroupPoint& group, double fraction) {
  group.point() = group.centre() + fraction * (group.point() - group.centre());
}

void widen_box_to_point(GroupPoint& group) {
  for (Index j = 0; j < group.responses(); ++j) {
    const double* w = group.current(j);
    const Box& box = group.box(j);
    for (Index i = 0; i < box.size; ++i)
      box.bound[i] = std::max(box.bound[i], std::abs(w[i] - box.centre[i]));
  }
}

// Sweeps until the dual value gains little. False if a sweep fails.
bool regain_definiteness(Sweeper& sweeper, Certifier& certifier, ThreadPool& pool) {
  constexpr int kMostSweeps = 50;       // A stage needs room to shrink again, not an optimum.
  constexpr double kLittleGain = 0.02;  // The determinant has grown by under 2%.
  double value = -kInfinity;
  for (int sweeps = 0; sweeps < kMostSweeps; ++sweeps) {
    if (!sweeper.sweep(true, pool)) return false;
    const double last = std::exchange(value, certifier.log_det_value(sweeper, pool));
    if (value < last + kLittleGain) break;
  }
  return true;
}

// Shrinks by `fraction`, or by as little less as keeps W well clear of singular. False if that is
// next to nothing.
bool shrink_while_definite(Sweeper& sweeper, double fraction, Certifier& certifier,
                           ThreadPool& pool) {
  constexpr double kLeastStep = 1e-7;  // W is then too near singular for sweeps to centre it.
  const Mat before = sweeper.point();
  const auto definite_at = [&](double step) {
    sweeper.point() = before;
    shrink(sweeper, 1 - step);
    return certifier.log_det_value(sweeper, pool) > -kInfinity;
  };
  // The margin leaves every eigenvalue at least a fifth of what it was.
  constexpr double kMargin = 1.25;
  double step = 1 - fraction;
  while (!definite_at(kMargin * step)) {
    step /= 2;
    if (step < kLeastStep) return false;
  }
  return definite_at(step);
}

// A barrier method: each stage shrinks the point as far as it stays definite, and sweeps then
// centre it in the box that just holds it. If the true box is out of reach, omega grows along a
// direction that proves it.
void enter_indefinite_box(Sweeper& sweeper, Certifier& certifier, ThreadPool& pool) {
  constexpr int kMostStages = 1000;  // Only a box within rounding of the edge takes so many.
  sweeper.become_careful();
  for (int stage = 0; stage < kMostStages; ++stage) {
    const double multiple = reach(sweeper);
    if (multiple <= 1 + kBoxTolerance) return;
    if (!shrink_while_definite(sweeper, std::max(1 / multiple, kStage), certifier, pool)) break;
    widen_box_to_point(sweeper);
    const bool recovered = regain_definiteness(sweeper, certifier, pool);
    sweeper.set_boxes(pool);
    if (!recovered || certifier.proves_unbounded(sweeper, pool)) break;
  }
  throw BoxIsIndefinite();
}

}  // namespace

void clip(GroupPoint& group, ThreadPool& pool) {
  const Index q = group.responses();
  pool.for_each(q, 16 * real(q), [&](Index j, int /*thread*/) {
    const Eigen::Map<const Vec> bound(group.box(j).bound + group.box(j).links, q);
    const auto centre = group.centre().col(j).tail(q);
    auto c = group.point().col(j).tail(q);
    c = c.cwiseMin(centre + bound).cwiseMax(centre - bound);
  });
}

void enter_box(Sweeper& sweeper, Certifier& certifier, ThreadPool& pool) {
  constexpr double kFurthest = 1e9;  // Shrinking by more leaves W's definiteness to rounding.
  constexpr int kStages = 22;        // They end at kNegligibleOffset.
  const double multiple = reach(sweeper);
  if (multiple > 1 && !sweeper.centre_is_semidefinite(pool))
    return enter_indefinite_box(sweeper, certifier, pool);
  if (multiple < kFurthest) {
    if (multiple > 1) shrink(sweeper, 1 / multiple);
    return;
  }
  // Free entries must equal S, which may be singular, so shrinking all the way will not do.
  // Approach them in stages, and let the other entries regain definiteness after each.
  sweeper.become_careful();
  Index culprit = sweeper.failed_response();
  for (int stage = 0; stage < kStages; ++stage) {
    shrink(sweeper, kStage);
    widen_box_to_point(sweeper);
    const bool recovered = regain_definiteness(sweeper, certifier, pool);
    sweeper.set_boxes(pool);
    if (!recovered) break;
    const Mat before = sweeper.point();
    if (sweeper.sweep(false, pool) && certifier.log_det_value(sweeper, pool) > -kInfinity) return;
    culprit = sweeper.failed_response();
    sweeper.point() = before;
  }
  throw InvalidInput("Y",
                     multiple < kInfinity
                         ? "is a linear function of other variables, and the penalties are too "
                           "small for its units to register. Raise them, or standardise Y."
                         : "is, to within rounding, a linear function of unpenalised variables, so "
                           "the problem is unbounded. Use positive penalties and weights, or drop "
                           "the column.",
                     culprit, Fault::Unbounded);
}

}  // namespace scamrce::detail
