#include "solvers/ascent.hpp"

#include <algorithm>
#include <cmath>

#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {
constexpr Index kPatience = 12;  // Checks without progress that count as a stall.
}

AscentResult Ascent::run(Sweeper& sweeper, const AscentTask& task, Monitor& monitor) {
  Team& team = monitor.team();
  const double q = real(sweeper.responses());
  sweeper.gather(*task.anchor, anchor_);
  anchor_value_ = -kInfinity;
  memory_ = task.memory;
  anderson_.reset(memory_, anchor_.size());
  inside_ = best_is_current_ = false;
  plain_sweeps_ = 1;  // The first sweep also carries the change of penalty.
  retreats_ = idle_checks_ = 0;
  // The null model is the point to beat.
  best_ = {q, -kInfinity, rounding_of(q)};
  best_columns_.clear();
  sweeper.clip();

  AscentResult result{{}, Status::Stalled, task.gap_per_change};
  const double goal = monitor.tol() * q;
  double unchecked_work = 0;
  for (bool first = true; advance(sweeper, team); first = false) {
    best_is_current_ = false;
    const auto limit = monitor.limit(1);
    const double change = measure_change(sweeper);
    const double expected = result.gap_per_change * change;
    const double price = sweeper.certificate_work();
    unchecked_work += sweeper.sweep_work();
    // A certificate is skipped on a sweep that plainly will not pass, unless it costs little.
    const bool cheap = price < 0.5 * sweeper.sweep_work();
    const bool hopeful = expected < (cheap ? 100 : 2) * goal || (first && cheap);
    const bool overdue = unchecked_work > (cheap ? 0 : 8 * price);
    const bool wanted = limit || monitor.tracing();
    bool sound = true;
    Iteration latest;
    if (wanted || ((hopeful || overdue) && !sweeper.loose())) {
      unchecked_work = 0;
      latest_width_ = kInfinity;
      sound = check(sweeper, monitor, wanted || hopeful || idle_checks_ > 0);
      if (!first && latest_width_ < kInfinity && change > 0)
        result.gap_per_change = latest_width_ / change;
      latest.objective = best_.primal + task.objective_offset;
      if (!std::isnan(task.objective_offset)) latest.gap = best_.width() / q;
    }
    const bool converged = best_.width() <= goal;
    monitor.record(latest);
    if (!sound && !converged && (limit || !retreat(sweeper, team))) {
      if (limit) result.status = *limit;
      break;
    }
    if (converged || limit) {
      result.status = converged ? Status::Converged : *limit;
      break;
    }
    if (idle_checks_ >= kPatience) {
      if (!sweeper.become_careful()) break;
      idle_checks_ = 0;
    }
    if (!sound) continue;
    if (plain_sweeps_ > 0) {
      --plain_sweeps_;
    } else if (anderson_.extrapolate(before_, sweeper.point(), team)) {
      sweeper.clip();
      sweeper.point_changed();
      inside_ = false;
    }
  }
  sweeper.point() = anchor_;
  if (!best_is_current_) {
    best_columns_.resize(sweeper.responses());
    sweeper.columns().swap(best_columns_);
  }
  result.certificate = best_;
  return result;
}

bool Ascent::advance(Sweeper& sweeper, Team& team) {
  do {
    before_ = sweeper.point();
    if (sweeper.sweep(inside_, team)) return true;
  } while (retreat(sweeper, team));
  return false;
}

// Returns to the anchor, unless nothing but plain sweeps have happened since the last return.
bool Ascent::retreat(Sweeper& sweeper, Team& team) {
  if (inside_ && !sweeper.become_careful()) return false;
  sweeper.point() = anchor_;
  sweeper.point_changed();
  if (anchor_value_ == -kInfinity) enter_box(sweeper, team);
  inside_ = true;
  anderson_.reset(memory_, anchor_.size());
  plain_sweeps_ = std::max(plain_sweeps_, std::min<Index>(retreats_++ / 2, 8));
  return true;
}

void Ascent::enter_box(Sweeper& sweeper, Team& team) {
  if (const double reach = sweeper.reach(); reach < 1e9) {
    if (reach > 1) sweeper.shrink(1 / reach);
    return;
  }
  // Free entries must equal S, which may be singular, so shrinking all the way will not do.
  // Approach them in stages, and let the other entries regain definiteness after each.
  sweeper.become_careful();
  Index culprit = sweeper.failed_response();
  for (int stage = 0; stage < 10; ++stage) {
    sweeper.shrink(0.08);
    sweeper.widen_box_to_point();
    const bool recovered = sweeper.sweep(true, team) && sweeper.sweep(true, team);
    sweeper.restore_box();
    if (!recovered) break;
    before_ = sweeper.point();
    if (sweeper.sweep(false, team) && sweeper.log_det_value(team) > -kInfinity) return;
    culprit = sweeper.failed_response();
    sweeper.point() = before_;
    sweeper.point_changed();
  }
  throw InvalidInput("Y",
                     "is an exact linear function of unpenalised variables, so the problem is "
                     "unbounded. Use positive penalties and weights, or drop the column.",
                     culprit);
}

// The squared step of the last sweep, with each entry weighted as in the dual's Hessian.
double Ascent::measure_change(Sweeper& sweeper) const {
  const Index q = sweeper.responses();
  Vec precision(q);
  for (Index j = 0; j < q; ++j) precision[j] = sweeper.columns()[j].precision;
  const auto point = sweeper.point();
  double change = 0;
  for (Index j = 0; j < q; ++j) {
    const auto step = point.col(j) - before_.col(j);
    change += precision[j] * (step.head(step.size() - q).squaredNorm() +
                              step.tail(q).cwiseAbs2().dot(precision));
  }
  return change;
}

// Updates the anchor and the best bounds. False if the point is worse than the anchor.
bool Ascent::check(Sweeper& sweeper, Monitor& monitor, bool with_primal) {
  const double value = sweeper.log_det_value(monitor.team());
  const double noise = std::max(best_.rounding, rounding_of(16 * std::abs(value)));
  const double width_before = best_.width();
  const bool rose = value > anchor_value_ + noise;
  const bool sound = value > -kInfinity && value >= anchor_value_ - noise;
  if (sound) {
    anchor_ = sweeper.point();
    if (!sweeper.loose()) anchor_value_ = value;
  }
  if (value > -kInfinity && with_primal) {
    Certificate latest;
    latest.dual = value - sweeper.infeasibility();
    sweeper.evaluate_primal(latest, monitor.team());
    latest_width_ = latest.width();
    best_.dual = std::max(best_.dual, latest.dual);
    if (latest.primal + latest.rounding <= best_.primal + best_.rounding) {
      best_.primal = latest.primal;
      best_.rounding = latest.rounding;
      best_is_current_ = true;
      if (best_.width() > monitor.tol() * real(sweeper.responses()))
        best_columns_ = sweeper.columns();
    }
  }
  idle_checks_ = rose || best_.width() < 0.99 * width_before ? 0 : idle_checks_ + 1;
  return sound;
}

}  // namespace scamrce::detail
