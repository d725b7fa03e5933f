#include "solvers/dual/dual_ascent.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "runtime/text.hpp"
#include "scamrce/errors.hpp"
#include "solvers/dual/box_moves.hpp"
#include "solvers/dual/dense_sweeper.hpp"

namespace scamrce::detail {
namespace {

// The t for which next = last + t (last - earlier), or zero unless the three are about in line.
double continuation(Penalties earlier, Penalties last, Penalties next) {
  constexpr double kInLine = 0.25;  // The two penalties' values of t may differ by this share.
  constexpr double kFurthest = 2;   // Further on, the supports will have changed.
  const bool gamma_still = last.gamma == earlier.gamma && next.gamma == last.gamma;
  const bool omega_still = last.omega == earlier.omega && next.omega == last.omega;
  const double along_gamma = (next.gamma - last.gamma) / (last.gamma - earlier.gamma);
  const double along_omega = (next.omega - last.omega) / (last.omega - earlier.omega);
  const double t = gamma_still ? along_omega : along_gamma;
  if (!gamma_still && !omega_still && !(std::abs(along_gamma - along_omega) < kInLine * t))
    return 0;
  return t > 0 && t <= kFurthest ? t : 0;
}

// The objective and the width of the certificates together.
std::pair<double, double> totals(const std::vector<Certificate>& certificates) {
  std::pair<double, double> sums;
  for (const Certificate& certificate : certificates) {
    sums.first += certificate.primal;
    sums.second += certificate.width();
  }
  return sums;
}

}  // namespace

DualMethod::DualMethod(const Design& design, DualAscent settings)
    : design_(design), settings_(settings) {
  const double rows = real(design.stack().rows());
  require_memory(rows * (real(design.stack().cols()) + 10 * real(design.q())), "The solver",
                 "Use fewer responses.");
  state_ = {Mat::Zero(design.stack().rows(), design.q()), std::vector<Column>(design.q())};
  state_.point.bottomRows(design.q()).diagonal().setOnes();
  if (design.wide()) candidates_.emplace(design);
}

void DualMethod::move_to(const Estimate& start, const Mat* multiplier, ThreadPool& pool) {
  const Index p = design_.p();
  const Index q = design_.q();
  const Index r = design_.data_rows();
  history_.clear();
  Mat sigma = expand(start.omega);
  const Vec precision = sigma.diagonal();
  if (!invert(sigma, pool)) return;

  // [Z; A] = [Rx; Sxx] gamma Sigma, and C = Sigma + Z'Z + M.
  const Index top = r + design_.stored_predictors();
  Mat linked(top, q);
  for (Index j = 0; j < q; ++j) {
    Column& column = state_.columns[j] = {{}, {}, precision[j]};
    for (auto k = start.links.starts[j]; k < start.links.starts[j + 1]; ++k) {
      column.index.push_back(start.links.indices[k]);
      column.value.push_back(start.links.values[k] / precision[j]);
    }
  }
  if (candidates_) {
    candidates_->include(state_.columns);
    candidates_->read_columns();
  }
  std::vector<const double*> columns;
  for (Index j = 0; j < q; ++j) {
    Column& column = state_.columns[j];
    columns.clear();
    for (const auto i : column.index)
      columns.push_back(candidates_ ? candidates_->column(i) : design_.stack().col(i).data());
    combine_columns(columns.data(), top, start.links.values.data() + start.links.starts[j],
                    size_of(columns), linked.col(j).data());
    for (auto k = start.omega.starts[j]; k < start.omega.starts[j + 1]; ++k) {
      if (start.omega.indices[k] == j) continue;
      column.index.push_back(narrow(p + start.omega.indices[k]));
      column.value.push_back(-start.omega.values[k] / precision[j]);
    }
  }
  set_product(state_.point.topRows(top), linked, sigma, pool);
  auto c = state_.point.bottomRows(q);
  set_gram(c, state_.point.topRows(r), pool);
  c += sigma;
  if (multiplier != nullptr) c += *multiplier;
}

// While the supports hold, the dual point is close to linear in the penalties.
void DualMethod::predict(const Penalty& next, ThreadPool& pool) {
  const Vec variances = next.variances();
  if (history_.empty()) match_variances(state_.point, variances);
  const double t = history_.size() == 2 ? continuation(history_[0], history_[1], next.lambda()) : 0;
  Mat& last = state_.point;
  if (t == 0) assign(earlier_point_, last, pool);
  pool.for_each(t > 0 ? last.cols() : 0, 16 * real(last.rows()), [&](Index j, int /*thread*/) {
    earlier_point_.col(j) = last.col(j) + t * (last.col(j) - earlier_point_.col(j));
  });
  last.swap(earlier_point_);
  last.bottomRows(design_.q()).diagonal() = variances;
  if (history_.size() == 2) history_.erase(history_.begin());
  history_.push_back(next.lambda());
}

DualMethod::Workspace& DualMethod::workspace(int threads) {
  Workspace& space = workspace_.get();
  space.known.resize(design_.q());
  if (size_of(space.workers) < threads) space.workers.resize(threads);
  return space;
}

Sweeper& DualMethod::sweeper_for(Worker& worker, Index responses) {
  if (!worker.sweeper || worker.sweeper->capacity() < responses) {
    worker.sweeper.reset();
    constexpr Index kSpare = 32;  // With the doubling, room for a group to grow along the path.
    const Index capacity = std::min(design_.q(), 2 * responses + kSpare);
    if (candidates_)
      worker.sweeper =
          std::make_unique<WideSweeper>(design_, capacity, *candidates_, workspace_.get().known);
    else
      worker.sweeper = std::make_unique<DenseSweeper>(design_, capacity);
  }
  return *worker.sweeper;
}

// Returns the unsettled groups, the largest last, and solves those that need no sweeps.
Indices DualMethod::groups_to_sweep(const Penalty& penalty, Split& split) {
  const std::vector<Indices>& all = split.groups.all();
  std::optional<NullModel> null;
  Indices chosen;
  for (Index g = 0; g < size_of(all); ++g) {
    const Indices& group = all[g];
    if (std::none_of(group.begin(), group.end(), [&](Index j) { return split.unsettled[j] != 0; }))
      continue;
    for (const auto j : group) split.certificates[j] = {0, 0, 0};
    // With nothing to link to, the null model is optimal. One group is always left to report on.
    if (design_.p() > 0 || group.size() > 1 || (g == 0 && split.groups.largest() == 1)) {
      chosen.push_back(narrow(g));
      continue;
    }
    if (!null) null = penalty.null_model();
    const Index j = group[0];
    const double objective = null->objectives[j];
    state_.columns[j].precision = null->precisions[j];
    split.certificates[j] = {objective, objective, rounding_of(objective)};
  }
  std::fill(split.unsettled.begin(), split.unsettled.end(), 0);
  const auto smaller = [&](Index a, Index b) { return all[a].size() < all[b].size(); };
  std::swap(*std::max_element(chosen.rbegin(), chosen.rend(), smaller), chosen.back());
  return chosen;
}

Pace DualMethod::solve_group(const Indices& group, const Penalty& penalty, const AscentTask& task,
                             Split& split, Worker& worker, FitContext& context) {
  Sweeper& sweeper = sweeper_for(worker, size_of(group));
  sweeper.load(penalty, group, state_, context.pool());
  const AscentResult result = Ascent(sweeper, task, context, worker.storage).run();
  sweeper.unload(state_, context.pool());
  split.certificates[group[0]] = result.certificate;
  return result.pace;
}

// Returns the most sweeps that any of the chosen groups took.
Index DualMethod::solve_unreported(const Indices& chosen, const Penalty& penalty,
                                   const AscentTask& task, Split& split,
                                   const FitContext& context) {
  constexpr Index kLargeGroup = 256;  // Such a group can use all the threads by itself.
  ThreadPool& pool = context.pool();
  Workspace& space = workspace(pool.size());
  std::vector<Index> sweeps(pool.size());
  const auto solve_on = [&](Index g, int thread, ThreadPool& threads) {
    FitContext part = context.inner(threads, context.tol(), context.iterations_left());
    const Pace pace =
        solve_group(split.groups.all()[g], penalty, task, split, space.workers[thread], part);
    sweeps[thread] = std::max(sweeps[thread], pace.sweeps);
  };
  Indices small;
  double small_work = 0;
  for (const auto g : chosen) {
    const Index size = size_of(split.groups.all()[g]);
    if (size >= kLargeGroup) {
      solve_on(g, 0, pool);
    } else {
      small.push_back(g);
      small_work += 100 * real(size * design_.stack().rows());
    }
  }
  if (!small.empty())
    pool.for_each(size_of(small), small_work / real(size_of(small)), [&](Index k, int thread) {
      ThreadPool alone(1, [&] { pool.poll(); });
      solve_on(small[k], thread, alone);
    });
  return *std::max_element(sweeps.begin(), sweeps.end());
}

// The largest group goes last, so that its sweeps can be reported as the whole fit's. Returns the
// most sweeps that any group took.
Index DualMethod::solve_groups(const Penalty& penalty, const Mat& anchor, Split& split,
                               FitContext& context) {
  Indices chosen = groups_to_sweep(penalty, split);
  const Indices& largest = split.groups.all()[chosen.back()];
  chosen.pop_back();
  AscentTask task{&state_, &anchor, settings_.memory, pace_, {}};
  const Index sweeps = chosen.empty() ? 0 : solve_unreported(chosen, penalty, task, split, context);

  Worker& worker = workspace(1).workers[0];
  const std::pair<double, double> others = totals(split.certificates);
  task.row = [&](const Certificate& bounds) {
    Iteration row;
    row.objective = others.first + bounds.primal + design_.objective_offset();
    // The gap needs a check on the entries across groups and on the other predictors.
    double fraction = 1;
    if (candidates_ || !split.groups.exact()) {
      if (!context.tracing()) return row;
      Mat z = state_.point.topRows(design_.data_rows());
      for (Index j = 0; j < size_of(largest); ++j)
        z.col(largest[j]) = worker.sweeper->point().col(j).head(z.rows());
      fraction = split.groups.fraction_inside(z, context.pool());
      if (candidates_)
        fraction = std::min(fraction, candidates_->fraction_inside(z, penalty, context.pool()));
    }
    row.gap = gap_of(others.second + bounds.width(), fraction, penalty);
    return row;
  };
  const Pace pace = solve_group(largest, penalty, task, split, worker, context);
  if (size_of(largest) == split.groups.largest()) pace_ = pace;
  return std::max(sweeps, pace.sweeps);
}

// Shrinking by `fraction` would put in the box all that the groups' certificates leave out.
double DualMethod::gap_of(double width, double fraction, const Penalty& penalty) const {
  if (fraction < 1 && !design_.semidefinite()) return kInfinity;
  if (fraction < 1)
    width += shrinking_cost(fraction, design_.q(), penalty.floor().dot(penalty.variances()));
  return width / real(design_.q());
}

Outcome DualMethod::solve(const Penalty& penalty, FitContext& context) {
  try {
    return solve_in_rounds(penalty, context);
  } catch (const BoxIsIndefinite&) {
    throw BoxIsIndefinite(remedy_for_indefinite(penalty, context));
  }
}

// Bisects for a lambda_omega at which some gap is finite, which proves that there is an optimum.
std::string DualMethod::remedy_for_indefinite(const Penalty& penalty,
                                              const FitContext& context) const {
  constexpr double kAnyGap = 1e6;       // The first dual point ends a trial,
  constexpr Index kMostSweeps = 100;    // and is found in the first few sweeps.
  constexpr double kCloseEnough = 1.1;  // Nearer the edge, a fit is too ill-conditioned to want.
  constexpr double kRange = 1e-6;       // Of the null penalty. Less is as good as zero.
  const auto bounded = [&](double lambda) {
    const Penalty raised = penalty.at({penalty.lambda().gamma, lambda});
    FitContext trial = context.inner(context.pool(), kAnyGap, kMostSweeps);
    try {
      return DualMethod(design_, settings_).solve_in_rounds(raised, trial).gap < kInfinity;
    } catch (const BoxIsIndefinite&) {
      return false;
    }
  };
  // Predictors can move an entry of C by as much again.
  double high = 2 * penalty.at({1, 1}).edge_reach(0, 0, design_.syy());
  double low = std::max(penalty.lambda().omega, kRange * high);
  if (!(low < high) || !bounded(high))
    return "Raise the penalties on all links and edges, or set its negative eigenvalues to zero.";
  while (high > kCloseEnough * low) {
    const double middle = std::sqrt(low * high);
    (bounded(middle) ? high : low) = middle;
  }
  return "A lambda_omega of " + rounded_up(high) + " or more gives it an optimum.";
}

Outcome DualMethod::solve_in_rounds(const Penalty& penalty, FitContext& context) {
  const Index q = design_.q();
  ThreadPool& pool = context.pool();
  predict(penalty, pool);
  Split split{Groups(design_, penalty, state_), std::vector<char>(q, 1),
              std::vector<Certificate>(q)};
  const auto refresh_candidates = [&] {
    return candidates_->refresh(state_.point.topRows(design_.data_rows()), state_.columns, penalty,
                                split.unsettled, pool);
  };
  if (candidates_ && history_.size() == 1) refresh_candidates();

  Outcome outcome;
  // Every round takes a sweep from the iteration budget.
  for (const Mat* anchor = &earlier_point_;; anchor = &state_.point) {
    if (candidates_) candidates_->read_columns();
    const Index before = context.iterations();
    const Index sweeps = solve_groups(penalty, *anchor, split, context);
    double fraction = split.groups.verify(state_.point, split.unsettled, pool);
    if (candidates_) fraction = std::min(fraction, refresh_candidates());
    const auto [objective, width] = totals(split.certificates);
    outcome.objective = objective;
    outcome.gap = gap_of(width, fraction, penalty);
    // Even a round whose last sweep failed ends with a row.
    const Index end = std::max(before + sweeps, context.iterations() + 1);
    while (context.iterations() < end)
      context.record({objective + design_.objective_offset(), outcome.gap});

    if (outcome.gap <= context.tol()) break;
    const auto limit = context.limit();
    if (fraction < 1 && !limit) continue;
    outcome.status = limit.value_or(Status::Stalled);
    break;
  }
  outcome.estimate = estimate_of(state_.columns, design_);
  return outcome;
}

double DualMethod::lower_bound(const Estimate& estimate, const Penalty& penalty,
                               const Mat* multiplier, const FitContext& context) {
  move_to(estimate, multiplier, context.pool());
  FitContext one_sweep = context.inner(context.pool(), 0, 1);
  const Outcome outcome = solve(penalty, one_sweep);
  // The caller adds a margin for its own estimate.
  return outcome.objective - real(design_.q()) * outcome.gap / (1 + kDistanceMargin);
}

}  // namespace scamrce::detail
