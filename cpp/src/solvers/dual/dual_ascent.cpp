#include "solvers/dual/dual_ascent.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"
#include "solvers/dual/dense_sweeper.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kLargeGroup = 256;  // A group that can use all the threads by itself.

// The t for which next = last + t (last - earlier), or zero unless the three are about in line.
double continuation(Penalties earlier, Penalties last, Penalties next) {
  const bool gamma_still = last.gamma == earlier.gamma && next.gamma == last.gamma;
  const bool omega_still = last.omega == earlier.omega && next.omega == last.omega;
  const double along_gamma = (next.gamma - last.gamma) / (last.gamma - earlier.gamma);
  const double along_omega = (next.omega - last.omega) / (last.omega - earlier.omega);
  const double t = gamma_still ? along_omega : along_gamma;
  if (!gamma_still && !omega_still && !(std::abs(along_gamma - along_omega) < 0.25 * t)) return 0;
  return t > 0 && t <= 2 ? t : 0;
}

void keep_start_if_better(Sweeper& sweeper, const DualState& start, Certificate& best,
                          ThreadPool& pool) {
  std::vector<Column> reached = sweeper.columns();
  sweeper.load_columns(start);
  Certificate other = best;
  sweeper.evaluate_primal(other, pool);
  if (other.primal + other.rounding < best.primal + best.rounding)
    best = other;
  else
    sweeper.columns().swap(reached);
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
  // Rescaling the responses to the variances that the box demands keeps W positive definite.
  const Vec scale = c.diagonal().cwiseSqrt().cwiseInverse();
  state_.point = state_.point * scale.asDiagonal();
  c = scale.asDiagonal() * c;
  mirror_lower(c);
}

// While the supports hold, the dual point is close to linear in the penalties.
void DualMethod::predict(Penalties next, ThreadPool& pool) {
  const double t = history_.size() == 2 ? continuation(history_[0], history_[1], next) : 0;
  Mat& last = state_.point;
  if (t == 0) assign(earlier_point_, last, pool);
  pool.for_each(t > 0 ? last.cols() : 0, 16 * real(last.rows()), [&](Index j, int /*thread*/) {
    earlier_point_.col(j) = last.col(j) + t * (last.col(j) - earlier_point_.col(j));
  });
  last.swap(earlier_point_);
  if (history_.size() == 2) history_.erase(history_.begin());
  history_.push_back(next);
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
    const Index capacity = std::min(design_.q(), 2 * responses + 32);
    if (candidates_)
      worker.sweeper =
          std::make_unique<WideSweeper>(design_, capacity, *candidates_, workspace_.get().known);
    else
      worker.sweeper = std::make_unique<DenseSweeper>(design_, capacity);
  }
  return *worker.sweeper;
}

// Each group's certificate is kept at its first response.
Status DualMethod::solve_groups(const Groups& groups, const Penalty& penalty, const Mat& anchor,
                                std::vector<char>& unsettled,
                                std::vector<Certificate>& certificates, FitContext& context) {
  ThreadPool& pool = context.pool();
  Workspace& space = workspace(pool.size());
  AscentTask task{&anchor, settings_.memory, pace_, design_.objective_offset(), !candidates_};
  const NullModel null(penalty.floor());
  Indices swept;
  for (Index g = 0; g < size_of(groups.all()); ++g) {
    const Indices& group = groups.all()[g];
    // With nothing to link to, the null model is optimal. One group is always left to report on.
    if (design_.p() > 0 || group.size() > 1 || (g == 0 && groups.largest() == 1)) {
      swept.push_back(narrow(g));
      continue;
    }
    const double precision = state_.columns[group[0]].precision = null.precisions[group[0]];
    const double objective = precision - std::log(precision);
    certificates[group[0]] = {objective, objective, rounding_of(objective)};
    task.objective_offset += objective;
  }
  const bool whole = swept.size() == 1;
  std::vector<AscentResult> results(groups.all().size(), {{}, Status::Converged, {}});
  std::vector<Index> sweeps(results.size());
  const auto solve_group = [&](Index g, Worker& worker, ThreadPool& threads) {
    const Indices& group = groups.all()[g];
    if (std::none_of(group.begin(), group.end(), [&](Index j) { return unsettled[j] != 0; }))
      return;
    Sweeper& sweeper = sweeper_for(worker, size_of(group));
    sweeper.load(penalty, group, state_, threads);
    FitContext part = context.inner(threads, context.tol(), context.iterations_left());
    results[g] = worker.ascent.run(sweeper, task, whole ? context : part);
    sweeps[g] = part.iterations();
    if (results[g].status != Status::Converged && context.tol() > 0)
      keep_start_if_better(sweeper, state_, results[g].certificate, threads);
    sweeper.unload(state_, threads);
    for (const auto j : group) certificates[j] = {0, 0, 0};
    certificates[group[0]] = results[g].certificate;
  };

  Indices small;
  double small_work = 0;
  for (const auto g : swept) {
    const Index size = size_of(groups.all()[g]);
    if (whole || size >= kLargeGroup) {
      solve_group(g, space.workers[0], pool);
    } else {
      small.push_back(g);
      small_work += 100 * real(size * design_.stack().rows());
    }
  }
  if (!small.empty())
    pool.for_each(size_of(small), small_work / real(size_of(small)), [&](Index k, int thread) {
      ThreadPool alone(1, [&] { pool.poll(); });
      solve_group(small[k], space.workers[thread], alone);
    });
  if (!whole) context.record({}, *std::max_element(sweeps.begin(), sweeps.end()));
  std::fill(unsettled.begin(), unsettled.end(), 0);

  Status status = Status::Converged;
  for (const auto g : swept) {
    if (results[g].status != Status::Converged && status == Status::Converged)
      status = results[g].status;
    if (size_of(groups.all()[g]) == groups.largest()) pace_ = results[g].pace;
  }
  return status;
}

Outcome DualMethod::solve(const Penalty& penalty, FitContext& context) {
  const Index q = design_.q();
  ThreadPool& pool = context.pool();
  predict(penalty.lambda(), pool);
  std::vector<char> unsettled(q, 1);
  const auto z = state_.point.topRows(design_.data_rows());
  if (candidates_ && history_.size() == 1)
    candidates_->refresh(z, state_.columns, penalty, unsettled, pool);
  Groups groups(design_, penalty, state_, !context.tracing());
  std::vector<Certificate> certificates(q);

  Outcome outcome;
  // Every round takes a sweep from the iteration budget.
  for (const Mat* anchor = &earlier_point_;; anchor = &state_.point) {
    if (candidates_) candidates_->read_columns();
    outcome.status = solve_groups(groups, penalty, *anchor, unsettled, certificates, context);
    double fraction = groups.verify(state_.point, unsettled, pool);
    if (candidates_)
      fraction =
          std::min(fraction, candidates_->refresh(z, state_.columns, penalty, unsettled, pool));
    double width = 0;
    outcome.objective = 0;
    for (const Certificate& certificate : certificates) {
      outcome.objective += certificate.primal;
      width += certificate.width();
    }
    // Shrinking by `fraction` would put the rest in the box.
    outcome.gap = (width + shrinking_cost(fraction, penalty.floor())) / real(q);
    if (outcome.gap <= context.tol()) {
      outcome.status = Status::Converged;
      break;
    }
    const auto limit = context.limit();
    if (fraction < 1 && !limit) continue;
    outcome.status = limit.value_or(Status::Stalled);
    break;
  }
  if (!context.trace.empty()) {
    context.trace.back().objective = outcome.objective + design_.objective_offset();
    context.trace.back().gap = outcome.gap;
  }
  outcome.estimate = estimate();
  return outcome;
}

double DualMethod::lower_bound(const Estimate& estimate, const Penalty& penalty,
                               const Mat* multiplier, const FitContext& context) {
  move_to(estimate, multiplier, context.pool());
  FitContext one_sweep = context.inner(context.pool(), 0, 1);
  const Outcome outcome = solve(penalty, one_sweep);
  return outcome.objective - real(design_.q()) * outcome.gap;
}

Estimate DualMethod::estimate() const {
  const Index p = design_.p();
  const Index q = design_.q();
  Index entries = 0;
  for (const Column& column : state_.columns) entries += size_of(column.index);
  // Sorting by way of a dense matrix is the quicker unless that is mostly empty.
  if (16 * entries > (p + q) * q && !design_.wide()) {
    Mat xi = Mat::Zero(p + q, q);
    for (Index j = 0; j < q; ++j) {
      const Column& column = state_.columns[j];
      for (Index k = 0; k < size_of(column.index); ++k)
        xi(column.index[k], j) = column.precision * column.value[k];
      xi.col(j).tail(q) *= -1;
      xi(p + j, j) = column.precision;
    }
    symmetrize(xi.bottomRows(q));
    return {compress(xi.topRows(p)), compress(xi.bottomRows(q))};
  }
  SparseMatrix links{p, q, {0}, {}, {}};
  SparseMatrix halves{q, q, {0}, {}, {}};
  for (SparseMatrix* matrix : {&links, &halves}) {
    matrix->starts.reserve(q + 1);
    matrix->indices.reserve(entries + q);
    matrix->values.reserve(entries + q);
  }
  for (Index j = 0; j < q; ++j) {
    const Column& column = state_.columns[j];
    for (Index k = 0; k < size_of(column.index); ++k) {
      const bool link = column.index[k] < p;
      const double value = column.precision * column.value[k];
      if (value == 0) continue;
      (link ? links : halves).indices.push_back(narrow(column.index[k] - (link ? 0 : p)));
      (link ? links : halves).values.push_back(link ? value : -value / 2);
    }
    halves.indices.push_back(narrow(j));
    halves.values.push_back(column.precision / 2);
    links.starts.push_back(size_of(links.values));
    halves.starts.push_back(size_of(halves.values));
  }
  return {transpose(transpose(links)), plus_transpose(halves)};
}

}  // namespace scamrce::detail
