#include "solvers/screened/screened_ascent.hpp"

#include <algorithm>

#include "linalg/sparse_cholesky.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kManyResponses = 300;
constexpr Index kMostDenseResponses = 3000;  // Beyond this, DualMethod is only a last resort.
// By then DualMethod's extrapolation has made up for its slower sweeps.
constexpr Index kSweepsBeforeHandOver = 40;
// Z is near its end after these sweeps, and blocks that it connects are cheaper to join early.
constexpr Index kSweepsBeforeJoining = 3;
constexpr float kLikelyToJoin = 0.97F;
constexpr double kProofInSweeps = 3;  // The time to keep back for a last certificate.

struct OutOfTime {};

}  // namespace

// A link costs a visit as much as one edge for each data row, and this method copies X.
bool ScreenedMethod::suits(const Design& design) {
  constexpr double kLargestCopy = 2e7;  // Entries of X.
  constexpr Index kMostRows = 512;
  const Index q = design.q();
  const Index rows = design.data_rows();
  if (q > kMostDenseResponses) return design.few_rows() || rows <= kMostRows;
  if (q < kManyResponses || real(rows) * real(design.p()) > kLargestCopy) return false;
  return design.few_rows() || (design.wide() ? 4 : 32) * rows <= q;
}

bool ScreenedMethod::dense_fits() const {
  constexpr double kCopies = 14;  // Of the stacked moments, in DualMethod and its design.
  const double size = real(design_.stored_predictors() + design_.q());
  try {
    require_memory(kCopies * (real(design_.data_rows()) + size) * size, "", "");
  } catch (const TooLarge&) {
    return false;
  }
  return true;
}

// DualMethod stores the moments that a visit here gathers or computes. But on wide X it is slow to
// move Z, however many edges there are.
bool ScreenedMethod::too_dense(Index sweeps) const {
  constexpr double kDenseShare = 0.125;
  constexpr double kLinkInEdges = 3;
  if (settings_.screened.has_value()) return false;
  const auto [links, edges] = blocks_->mean_support();
  // A first sweep, from Z = 0, has far too many links.
  return (sweeps > 1 ? kLinkInEdges * links : 0) + (design_.wide() ? 0 : edges) >
         kDenseShare * real(design_.q());
}

// False if time ran out first.
bool ScreenedMethod::prepare(const Penalty& penalty, const FitContext& context) {
  ThreadPool timed(context.pool().size(), [&] {
    context.pool().poll();
    if (context.out_of_time()) throw OutOfTime();  // NOLINT(bugprone-std-exception-baseclass)
  });
  try {
    if (!blocks_)
      blocks_.emplace(std::make_shared<Variables>(design_, penalty.link_weights().empty(), timed));
    if (start_)
      blocks_->start_at(*start_, penalty, context.tol(), timed);
    else
      blocks_->aim(penalty, timed);
  } catch (const OutOfTime&) {
    blocks_.reset();
  }
  start_.reset();
  return blocks_.has_value();
}

Outcome ScreenedMethod::ascend(const Penalty& penalty, FitContext& context) {
  using State = BlockAscent::State;
  ThreadPool& pool = context.pool();
  for (Index round = 1;; ++round) {
    blocks_->step(penalty, context);
    const bool settled = !blocks_->any(State::Running);
    const bool stalled = blocks_->any(State::Stalled);
    auto limit = context.limit(1);
    if (!limit && context.seconds_left() < kProofInSweeps * blocks_->sweep_seconds())
      limit = Status::TimeLimit;
    const bool too_hard = design_.q() <= kMostDenseResponses &&
                          (stalled || round >= kSweepsBeforeHandOver || too_dense(round)) &&
                          dense_fits();
    const bool ending = settled || limit || too_hard;

    Outcome outcome;
    Iteration latest;
    if (ending || context.tracing()) {
      outcome = blocks_->outcome(penalty, pool);
      latest.objective = outcome.objective + design_.objective_offset();
      latest.gap = outcome.gap;
    }
    context.record(latest, blocks_->expected_gap());
    if (ending && outcome.gap <= context.tol()) return outcome;
    if (!limit) limit = context.limit();
    if (limit) {
      if (!ending) outcome = blocks_->outcome(penalty, pool);
      outcome.status = outcome.gap <= context.tol() ? Status::Converged : *limit;
      return outcome;
    }
    if (!too_hard && (settled || round == kSweepsBeforeJoining) &&
        blocks_->join_explained(penalty, kLikelyToJoin, pool))
      continue;
    if (ending) {
      outcome.status = Status::Stalled;
      return outcome;
    }
  }
}

// The floor is ignored at first, since an optimum that happens to meet it is optimal under it too.
bool ScreenedMethod::meets_floor(const Estimate& estimate, const Penalty& penalty,
                                 ThreadPool& pool) const {
  if (!penalty.has_floor()) return true;
  const Vec floor = penalty.floor();
  SparseMatrix above = estimate.omega;
  change_entries(above,
                 [&](double value, Index i, Index j) { return i == j ? value - floor[j] : value; });
  return SparseCholesky::of(above.view(), pool).has_value();
}

Outcome ScreenedMethod::hand_over(const Penalty& penalty, FitContext& context) {
  blocks_.reset();
  if (!dense_) dense_.emplace(design_.with_moments(context.pool()), settings_);
  if (start_) dense_->start_from(*start_, context.pool());
  start_.reset();
  return dense_->solve(penalty, context);
}

Outcome ScreenedMethod::solve(const Penalty& penalty, FitContext& context) {
  const bool all_edges_free = penalty.lambda().omega == 0 && penalty.edge_weights().empty();
  if (dense_ || all_edges_free) return hand_over(penalty, context);
  const NullModel null = penalty.null_model();
  Outcome unstarted{null.estimate(design_.p()), null.objective(), kInfinity};
  if (!prepare(penalty, context)) {
    unstarted.status = context.limit().value_or(Status::TimeLimit);
    return unstarted;
  }
  Outcome outcome = ascend(penalty, context);
  const bool feasible = meets_floor(outcome.estimate, penalty, context.pool());
  if (feasible && (outcome.status != Status::Stalled || !dense_fits())) return outcome;
  if (const auto limit = context.limit()) {
    unstarted.status = *limit;
    return unstarted;
  }
  start_ = std::move(outcome.estimate);
  return hand_over(penalty, context);
}

}  // namespace scamrce::detail
