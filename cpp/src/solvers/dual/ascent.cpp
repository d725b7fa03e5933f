#include "solvers/dual/ascent.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/large_matrix.hpp"
#include "solvers/dual/box_moves.hpp"

namespace scamrce::detail {
namespace {

Index patience_for(Sweeper& sweeper) {
  constexpr Index kPatience = 12;  // Twice Anderson's default memory, with some to spare.
  // A floor's multiplier settles in fits and starts, long after the dual value has.
  constexpr Index kPatienceUnderFloor = 120;
  return sweeper.floor().can_bind() ? kPatienceUnderFloor : kPatience;
}

// Takes whichever sides of `other` are better. Returns whether its primal side was.
bool tighten(Certificate& best, const Certificate& other) {
  if (other.dual - other.dual_rounding > best.dual - best.dual_rounding) {
    best.dual = other.dual;
    best.dual_rounding = other.dual_rounding;
  }
  if (!(other.primal + other.rounding <= best.primal + best.rounding)) return false;
  best.primal = other.primal;
  best.rounding = other.rounding;
  return true;
}

}  // namespace

Ascent::Ascent(Sweeper& sweeper, const AscentTask& task, FitContext& context, Storage& storage)
    : sweeper_(sweeper),
      task_(task),
      context_(context),
      pool_(context.pool()),
      anderson_(storage.anderson),
      certifier_(storage.certifier),
      anchor_(storage.anchor),
      before_(storage.before),
      best_columns_(storage.best_columns),
      goal_(context.tol() * real(sweeper.responses())),
      null_(sweeper.floor().diagonal(), sweeper.variances()),
      pace_{task.pace.gap_per_change, 0},
      stall_(patience_for(sweeper)),
      best_{null_.objective(), -kInfinity, rounding_of(null_.objectives.cwiseAbs().sum())} {
  resize_large(anchor_, sweeper.point().rows(), sweeper.responses());
  sweeper.gather(*task.anchor, anchor_, pool_);
  match_variances(anchor_, sweeper.variances());
  forget_steps();
  best_columns_.clear();
  clip(sweeper, pool_);
  if (!context.limit(1)) sweeper.allow_loose_sweep();
}

AscentResult Ascent::run() {
  while (sweep_or_retreat()) {
    if (certificate_is_due()) certify();
    if (finished()) break;
    report();
    extrapolate();
  }
  return conclude();
}

// False if no sweep succeeds even from the anchor.
bool Ascent::sweep_or_retreat() {
  best_is_current_ = false;  // Even a sweep that fails changes the columns.
  for (;;) {
    assign(before_, sweeper_.point(), pool_);
    at_anchor_ = false;
    if (sweeper_.sweep(inside_, pool_)) break;
    if (!retreat()) return false;
  }
  ++pace_.sweeps;
  unchecked_work_ += sweeper_.sweep_work();
  const double change = measure_change();
  last_ = {context_.limit(1).has_value(), change, pace_.gap_per_change * change};
  return true;
}

// Returns to the anchor, unless nothing but plain sweeps have happened since the last return.
bool Ascent::retreat() {
  constexpr Index kLongestPause =
      8;  // Extrapolation that keeps failing is put off, but not for good.
  if (inside_ && !sweeper_.become_careful()) return false;
  copy(sweeper_.point(), anchor_, pool_);
  if (anchor_value_ == -kInfinity) enter_box(sweeper_, certifier_, pool_);
  inside_ = true;
  forget_steps();
  plain_sweeps_ = std::max(plain_sweeps_, std::min(retreats_++ / 2, kLongestPause));
  return true;
}

// The squared step of the last sweep, with each entry weighted as in the dual's Hessian.
double Ascent::measure_change() {
  const Index q = sweeper_.responses();
  Vec precision(q);
  for (Index j = 0; j < q; ++j) precision[j] = sweeper_.columns()[j].precision;
  const auto point = sweeper_.point();
  Vec changes(q);
  pool_.for_each(q, 8 * real(point.rows()), [&](Index j, int /*thread*/) {
    const auto step = point.col(j) - before_.col(j);
    changes[j] = step.head(step.size() - q).squaredNorm() + step.tail(q).cwiseAbs2().dot(precision);
  });
  return changes.dot(precision);
}

bool Ascent::certificate_is_cheap() const {
  constexpr double kCheapWork = 2e7;  // About a millisecond.
  return Certifier::work(sweeper_) < std::min(sweeper_.sweep_work(), kCheapWork);
}

bool Ascent::may_have_converged() const {
  constexpr double kCheapDoubt =
      4;                          // The forecast can be this far out, which a cheap check may test.
  constexpr Index kQuickFit = 2;  // After so few sweeps, the next fit may well need only one.
  if (first_sweep() && retreats_ > 0) return false;  // It began far from the optimum.
  if (!certificate_is_cheap()) return last_.expected_width < goal_;
  // The first sweep's change is mostly that of the penalties, so the last fit is the better guide.
  return last_.expected_width < kCheapDoubt * goal_ ||
         (first_sweep() && task_.pace.sweeps <= kQuickFit);
}

// A certificate is skipped on a sweep that plainly will not pass, until the anchor grows stale.
bool Ascent::certificate_is_due() const {
  // Sweeping may cost this many certificates between two, so that they stay a small share.
  constexpr double kCheapInterval = 8;
  constexpr double kDearInterval = 16;
  if (last_.out_of_budget) return true;
  if (sweeper_.loose()) return false;
  const double interval = certificate_is_cheap() ? kCheapInterval : kDearInterval;
  return may_have_converged() ||
         (!first_sweep() && unchecked_work_ > interval * Certifier::work(sweeper_));
}

// Moves the anchor up to the point if that is sound, and tightens the bounds if they may matter.
void Ascent::certify() {
  constexpr double kLogDetTerms = 16;  // Their total size, as a multiple of the sum.
  // Under a floor, the gap closes only well after the dual value's gains are lost in noise.
  constexpr double kHarmlessShareOfTol = 1e-3;
  unchecked_work_ = 0;
  const double value = certifier_.log_det_value(sweeper_, pool_);
  const double noise = std::max(best_.rounding, rounding_of(kLogDetTerms * std::abs(value)));
  const double harmless =
      sweeper_.floor().can_bind() ? std::max(noise, kHarmlessShareOfTol * context_.tol()) : noise;
  const bool rose = value > anchor_value_ + noise;
  last_.sound = value > -kInfinity && value >= anchor_value_ - harmless;
  if (last_.sound) {
    copy(anchor_, sweeper_.point(), pool_);
    at_anchor_ = true;
    if (!sweeper_.loose()) anchor_value_ = value;
  }
  if (value > -kInfinity && (last_.out_of_budget || may_have_converged() || stall_.idle()))
    tighten_bounds(value);
  stall_.record(best_.width(), rose);
}

void Ascent::tighten_bounds(double log_det_value) {
  Certificate latest;
  latest.dual = log_det_value - certifier_.infeasibility(sweeper_, pool_);
  evaluate_primal(latest);
  latest.dual_rounding = latest.rounding;
  last_.bounded = true;
  if (!first_sweep() && latest.width() < kInfinity && last_.change > 0)
    pace_.gap_per_change = latest.width() / last_.change;
  if (!tighten(best_, latest)) return;
  best_is_current_ = true;
  if (!converged()) best_columns_ = sweeper_.columns();
}

// Also scales the columns to the point that was evaluated.
void Ascent::evaluate_primal(Certificate& certificate) {
  const double scale = certifier_.evaluate_primal(sweeper_, certificate, pool_);
  for (Column& column : sweeper_.columns()) column.precision *= scale;
}

// Before giving up, it tries the anchor and then sweeps without shortcuts.
bool Ascent::finished() {
  if (converged() || last_.out_of_budget) return true;
  if (!last_.sound && !retreat()) return true;
  if (!stall_.stalled()) return false;
  stall_.restart();
  return !sweeper_.become_careful();
}

void Ascent::report() {
  if (context_.tracing())
    context_.record(task_.row(observe()));
  else
    context_.record(task_.row && last_.bounded ? task_.row(best_) : Iteration(),
                    last_.expected_width > 0 ? last_.expected_width / real(sweeper_.responses())
                                             : Iteration::kNone);
}

// The best primal side so far, and this point's dual side. The solver never learns of either.
Certificate Ascent::observe() {
  Certificate latest;
  certifier_.evaluate_primal(sweeper_, latest, pool_);
  tighten(observed_, best_);
  tighten(observed_, latest);
  observed_.dual =
      certifier_.log_det_value(sweeper_, pool_) - certifier_.infeasibility(sweeper_, pool_);
  observed_.dual_rounding = latest.rounding;
  return observed_;
}

// Chooses where the next sweep begins, and how exact it must be.
void Ascent::extrapolate() {
  constexpr double kFarFromGoal = 50;    // One sweep seldom cuts the gap by so much.
  constexpr Index kRestartEvery = 64;    // Sweeps after which extrapolation has had its chance.
  constexpr Index kSettlingSweeps = 6;   // Leave only the slowest direction in the step.
  constexpr Index kTooManyRetreats = 4;  // By then extrapolation is not just unlucky.
  if (!last_.sound || move_all_links()) return;
  if (last_.expected_width > kFarFromGoal * goal_ && !context_.limit(1))
    sweeper_.allow_loose_sweep();
  if (pace_.sweeps % kRestartEvery == 0) {
    forget_steps();
    plain_sweeps_ = kSettlingSweeps;
  }
  if (plain_sweeps_ > 0) {
    const bool struggling = retreats_ >= kTooManyRetreats || pace_.sweeps > kRestartEvery;
    if (--plain_sweeps_ == 0 && struggling) lengthen_step();
    return;
  }
  anderson_.record(before_, sweeper_.point(), pool_);
  if (!anderson_.extrapolate(sweeper_.point(), pool_)) return;
  clip(sweeper_, pool_);
  inside_ = false;
}

// In a fit that drags on, moves all of Z at once, at about the cost of the sweeps in between.
bool Ascent::move_all_links() {
  constexpr Index kDragging = 16;      // Most fits are over by then.
  constexpr double kStepsPerMove = 4;  // What a warm Newton search takes.
  constexpr double kMostShare = 4;     // Sweeps must still get their turn.
  newton_credit_ += newton_share_ * sweeper_.sweep_work();
  if (pace_.sweeps < kDragging || sweeper_.data_rows() == 0 || sweeper_.floor().can_bind())
    return false;
  Index links = 0;
  for (Index j = 0; j < sweeper_.responses(); ++j)
    for (const auto i : sweeper_.columns()[j].index) links += i < sweeper_.box(j).links ? 1 : 0;
  if (newton_credit_ < kStepsPerMove * LinkNewton::step_work(sweeper_, links)) return false;

  if (!newton_) newton_.emplace(sweeper_);
  const double before = certifier_.log_det_value(sweeper_, pool_);
  const bool moved = newton_->run(kStepsPerMove * newton_credit_, pool_);
  newton_credit_ -= newton_->work();
  const double after = moved ? certifier_.log_det_value(sweeper_, pool_) : before;
  // It gets more time while it gains more than the sweeps do, and less otherwise.
  const bool paid = after - before > before - value_after_newton_;
  if (value_after_newton_ > -kInfinity)
    newton_share_ = paid ? std::min(2 * newton_share_, kMostShare) : newton_share_ / 2;
  value_after_newton_ = after;
  if (!moved) return false;
  at_anchor_ = inside_ = false;
  forget_steps();
  return true;
}

// Near a singular W the sweeps creep along a line at a steady pace, which defeats extrapolation to
// a fixed point. Doubling the last step for as long as it pays covers that distance quickly.
void Ascent::lengthen_step() {
  constexpr int kMostDoublings = 40;   // They take a step the size of rounding across any box.
  constexpr Index kSweepsBetween = 4;  // Enough for the creeping direction to show again.
  const Mat origin = before_;
  double best = certifier_.log_det_value(sweeper_, pool_);
  for (int doublings = 0; doublings < kMostDoublings; ++doublings) {
    before_ = sweeper_.point();
    sweeper_.point() = 2 * before_ - origin;
    clip(sweeper_, pool_);
    const double value = certifier_.log_det_value(sweeper_, pool_);
    if (!(value > best)) {
      sweeper_.point() = before_;
      return;
    }
    best = value;
    at_anchor_ = inside_ = false;
    if (doublings == 1) {  // It pays, so do it again.
      forget_steps();
      plain_sweeps_ = kSweepsBetween;
    }
  }
}

// Leaves the anchor's point, with the best columns: those certified, the null model's or the
// start's.
AscentResult Ascent::conclude() {
  if (!at_anchor_) copy(sweeper_.point(), anchor_, pool_);
  if (!best_is_current_) {
    for (Index j = size_of(best_columns_); j < sweeper_.responses(); ++j)
      best_columns_.push_back({{}, {}, null_.precisions[j]});
    sweeper_.columns().swap(best_columns_);
  }
  // With no goal only the dual side is wanted.
  if (converged() || goal_ == 0) return {best_, pace_};
  best_columns_ = sweeper_.columns();
  sweeper_.load_columns(*task_.start);
  Certificate start;
  evaluate_primal(start);
  if (!tighten(best_, start)) sweeper_.columns().swap(best_columns_);
  return {best_, pace_};
}

}  // namespace scamrce::detail
