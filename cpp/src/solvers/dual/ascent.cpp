#include "solvers/dual/ascent.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/large_matrix.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {
constexpr Index kPatience = 12;      // Checks without progress that count as a stall.
constexpr Index kRestartEvery = 64;  // Sweeps after which extrapolation has had its chance.

// Sweeps until the dual value gains little. False if a sweep fails.
bool recover(Sweeper& sweeper, ThreadPool& pool) {
  double value = -kInfinity;
  for (int sweeps = 0; sweeps < 50; ++sweeps) {
    if (!sweeper.sweep(true, pool)) return false;
    if (const double last = std::exchange(value, sweeper.log_det_value(pool)); value < last + 0.02)
      break;
  }
  return true;
}

}  // namespace

AscentResult Ascent::run(Sweeper& sweeper, const AscentTask& task, FitContext& context) {
  ThreadPool& pool = context.pool();
  const double q = real(sweeper.responses());
  resize_large(anchor_, sweeper.point().rows(), sweeper.responses());
  sweeper.gather(*task.anchor, anchor_, pool);
  anchor_value_ = -kInfinity;
  memory_ = task.memory;
  anderson_.reset(memory_, anchor_.size());
  inside_ = best_is_current_ = false;
  plain_sweeps_ = 1;  // The first sweep also carries the change of penalty.
  retreats_ = idle_checks_ = 0;
  const NullModel null = sweeper.null_model();  // The point to beat.
  best_ = {null.objective, -kInfinity, rounding_of(null.objective)};
  best_columns_.clear();
  sweeper.clip(pool);
  if (!context.limit(1) && !context.tracing()) sweeper.allow_loose_sweep();

  AscentResult result{{}, Status::Stalled, {task.pace.gap_per_change, 0}};
  const double goal = context.tol() * q;
  double unchecked_work = 0;
  for (bool first = true; advance(sweeper, pool); first = false) {
    ++result.pace.sweeps;
    const auto limit = context.limit(1);
    const double change = measure_change(sweeper, pool);
    const double expected = result.pace.gap_per_change * change;
    const double price = sweeper.certificate_work();
    unchecked_work += sweeper.sweep_work();
    // A certificate is skipped on a sweep that plainly will not pass. The first sweep's change is
    // mostly that of the penalties, so there the last fit is the better guide.
    const bool cheap = price < std::min(sweeper.sweep_work(), 2e7);
    const bool restarted = first && retreats_ > 0;  // So it began far from the optimum.
    const bool hopeful = !restarted && (expected < (cheap ? 4 : 1) * goal ||
                                        (first && cheap && task.pace.sweeps <= 2));
    const bool overdue = unchecked_work > (cheap ? 8 : 16) * price && !first;
    const bool wanted = limit || context.tracing();
    bool sound = true;
    Iteration latest;
    if (wanted || ((hopeful || overdue) && !sweeper.loose())) {
      unchecked_work = 0;
      latest_width_ = kInfinity;
      sound = check(sweeper, context, wanted || hopeful || idle_checks_ > 0);
      if (!first && latest_width_ < kInfinity && change > 0)
        result.pace.gap_per_change = latest_width_ / change;
      latest.objective = best_.primal + task.objective_offset;
      if (task.all_predictors) latest.gap = best_.width() / q;
    }
    const bool converged = best_.width() <= goal;
    context.record(latest);
    if (!sound && !converged && (limit || !retreat(sweeper, pool))) {
      if (limit) result.status = *limit;
      break;
    }
    if (converged || limit) {
      result.status = converged ? Status::Converged : *limit;
      break;
    }
    // A floor's multiplier settles in fits and starts, long after the dual value has.
    if (idle_checks_ >= (sweeper.has_floor() ? 10 : 1) * kPatience) {
      if (!sweeper.become_careful()) break;
      idle_checks_ = 0;
    }
    if (!sound) continue;
    if (expected > 50 * goal && !context.limit(1) && !context.tracing())
      sweeper.allow_loose_sweep();
    if (result.pace.sweeps % kRestartEvery == 0) {
      anderson_.reset(memory_, anchor_.size());
      plain_sweeps_ = 6;
    }
    if (plain_sweeps_ > 0) {
      const bool struggling = retreats_ >= 4 || result.pace.sweeps > kRestartEvery;
      if (--plain_sweeps_ == 0 && struggling) lengthen_step(sweeper, pool);
      continue;
    }
    anderson_.record(before_, sweeper.point(), pool);
    if (anderson_.extrapolate(sweeper.point(), pool)) {
      sweeper.clip(pool);
      inside_ = false;
    }
  }
  if (!at_anchor_) copy(sweeper.point(), anchor_, pool);
  if (!best_is_current_) {
    for (Index j = size_of(best_columns_); j < sweeper.responses(); ++j)
      best_columns_.push_back({{}, {}, null.precisions[j]});
    sweeper.columns().swap(best_columns_);
  }
  result.certificate = best_;
  return result;
}

bool Ascent::advance(Sweeper& sweeper, ThreadPool& pool) {
  best_is_current_ = false;  // Even a sweep that fails changes the columns.
  do {
    assign(before_, sweeper.point(), pool);
    at_anchor_ = false;
    if (sweeper.sweep(inside_, pool)) return true;
  } while (retreat(sweeper, pool));
  return false;
}

// Returns to the anchor, unless nothing but plain sweeps have happened since the last return.
bool Ascent::retreat(Sweeper& sweeper, ThreadPool& pool) {
  if (inside_ && !sweeper.become_careful()) return false;
  copy(sweeper.point(), anchor_, pool);
  if (anchor_value_ == -kInfinity) enter_box(sweeper, pool);
  inside_ = true;
  anderson_.reset(memory_, anchor_.size());
  plain_sweeps_ = std::max(plain_sweeps_, std::min<Index>(retreats_++ / 2, 8));
  return true;
}

// Near a singular W the sweeps creep along a line at a steady pace, which defeats extrapolation to
// a fixed point. Doubling the last step for as long as it pays covers that distance quickly.
void Ascent::lengthen_step(Sweeper& sweeper, ThreadPool& pool) {
  const Mat origin = before_;
  double best = sweeper.log_det_value(pool);
  for (int doublings = 0; doublings < 40; ++doublings) {
    before_ = sweeper.point();
    sweeper.point() = 2 * before_ - origin;
    sweeper.clip(pool);
    const double value = sweeper.log_det_value(pool);
    if (!(value > best)) {
      sweeper.point() = before_;
      return;
    }
    best = value;
    at_anchor_ = inside_ = false;
    if (doublings == 1) {
      anderson_.reset(memory_, anchor_.size());
      plain_sweeps_ = 4;  // It pays, so do it again.
    }
  }
}

void Ascent::enter_box(Sweeper& sweeper, ThreadPool& pool) {
  const double reach = sweeper.reach();
  if (reach < 1e9) {
    if (reach > 1) sweeper.shrink(1 / reach);
    return;
  }
  // Free entries must equal S, which may be singular, so shrinking all the way will not do.
  // Approach them in stages, and let the other entries regain definiteness after each.
  sweeper.become_careful();
  Index culprit = sweeper.failed_response();
  for (int stage = 0; stage < 22; ++stage) {
    sweeper.shrink(0.3);
    sweeper.widen_box_to_point();
    const bool recovered = recover(sweeper, pool);
    sweeper.restore_box(pool);
    if (!recovered) break;
    before_ = sweeper.point();
    if (sweeper.sweep(false, pool) && sweeper.log_det_value(pool) > -kInfinity) return;
    culprit = sweeper.failed_response();
    sweeper.point() = before_;
  }
  throw InvalidInput("Y",
                     reach < kInfinity
                         ? "is a linear function of other variables, and the penalties are too "
                           "small for its units to register. Raise them, or standardise Y."
                         : "is, to within rounding, a linear function of unpenalised variables, so "
                           "the problem is unbounded. Use positive penalties and weights, or drop "
                           "the column.",
                     culprit, Fault::Unbounded);
}

// The squared step of the last sweep, with each entry weighted as in the dual's Hessian.
double Ascent::measure_change(Sweeper& sweeper, ThreadPool& pool) const {
  const Index q = sweeper.responses();
  Vec precision(q);
  for (Index j = 0; j < q; ++j) precision[j] = sweeper.columns()[j].precision;
  const auto point = sweeper.point();
  Vec changes(q);
  pool.for_each(q, 8 * real(point.rows()), [&](Index j, int /*thread*/) {
    const auto step = point.col(j) - before_.col(j);
    changes[j] = step.head(step.size() - q).squaredNorm() + step.tail(q).cwiseAbs2().dot(precision);
  });
  return changes.dot(precision);
}

// Updates the anchor and the best bounds. False if the point is worse than the anchor.
bool Ascent::check(Sweeper& sweeper, FitContext& context, bool with_primal) {
  const double value = sweeper.log_det_value(context.pool());
  const double noise = std::max(best_.rounding, rounding_of(16 * std::abs(value)));
  const double width_before = best_.width();
  const bool rose = value > anchor_value_ + noise;
  // Under a floor, the gap closes only well after the dual value's gains are lost in noise.
  const double harmless = sweeper.has_floor() ? std::max(noise, 1e-3 * context.tol()) : noise;
  const bool sound = value > -kInfinity && value >= anchor_value_ - harmless;
  if (sound) {
    copy(anchor_, sweeper.point(), context.pool());
    at_anchor_ = true;
    if (!sweeper.loose()) anchor_value_ = value;
  }
  if (value > -kInfinity && with_primal) {
    Certificate latest;
    latest.dual = value - sweeper.infeasibility();
    sweeper.evaluate_primal(latest, context.pool());
    latest_width_ = latest.width();
    best_.dual = std::max(best_.dual, latest.dual);
    if (latest.primal + latest.rounding <= best_.primal + best_.rounding) {
      best_.primal = latest.primal;
      best_.rounding = latest.rounding;
      best_is_current_ = true;
      if (best_.width() > context.tol() * real(sweeper.responses()))
        best_columns_ = sweeper.columns();
    }
  }
  idle_checks_ = rose || best_.width() < 0.99 * width_before ? 0 : idle_checks_ + 1;
  return sound;
}

}  // namespace scamrce::detail
