#include "solvers/screened/block_ascent.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/ordering.hpp"
#include "model/null_model.hpp"
#include "solvers/screened/gap_estimate.hpp"
#include "solvers/screened/proof.hpp"
#include "solvers/screened/z_move.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kFirstEdges = 128;        // A response's working set in a cold first sweep.
constexpr double kLeastShrinkage = 0.01;  // Keeps the start definite where entries are free.
// At first, overshooting by more would cost the rough modes more than it gains the smooth ones.
constexpr double kFirstRelaxation = 1.42;
constexpr double kMostRelaxation = 1.8;
// Before these sweeps, a cold start's omega is too far from inverse(Sigma) to move Z by.
constexpr Index kSweepsBeforeMoves = 3;
// Entries outside the working sets are about this far from a face after a screen.
constexpr double kDriftForScreen = 0.15;
// Moves of Z keep shifting entries while the sweeps' own steps are small.
constexpr double kDriftOfMove = 0.06;
// The least that a sweep's change has been seen to mean for the gap.
constexpr double kFirstWidthForChange = 0.1;
// A proof costs about three sweeps. It also pays for projecting Z, which no estimate sees.
constexpr double kCautionWithLinks = 1.2;

Indices reordered(const Indices& responses, const Indices& order) {
  Indices result;
  for (const auto k : order) result.push_back(responses[k]);
  return result;
}

// Where most of Sxy lies beyond its bounds, Z ends near Ry, and where little does, near zero. The
// slope of the soft-thresholded Sxy on Sxy itself tells how near.
double first_explained(const WorkingSets& sets, const Indices& responses, const Vec& kept) {
  constexpr double kLeastSlope = 0.2;  // Below it, Z's idle directions would only be slow to fade.
  constexpr double kMostExplained = 0.9;
  const Variables& variables = sets.variables();
  const Design& design = variables.design();
  if (design.wide() || !design.semidefinite() || kept.isZero(0)) return 0;
  double beyond = 0;
  double total = 0;
  for (Index j = 0; j < sets.size(); ++j) {
    const WorkingSet& set = sets[j];
    for (Index k = 0; k < set.links; ++k)
      beyond += std::abs(set.moment[k]) * std::max(std::abs(set.moment[k]) - set.bound[k], 0.0);
    for (Index place = 0; place < size_of(variables.predictors()); ++place)
      total += std::pow(variables.link_moment(place, responses[j]), 2);
  }
  if (!(beyond > kLeastSlope * total)) return 0;
  return std::min(beyond / total / kept.cwiseSqrt().mean(), kMostExplained);
}

}  // namespace

std::vector<Shortlist> BlockAscent::first_edges(const Design& design, const Penalty& penalty,
                                                const Indices& responses, ThreadPool& pool,
                                                const PairVisitor& also) {
  std::vector<Shortlist> found(responses.size(), Shortlist(kFirstEdges));
  shortlist_edges(design, penalty, {responses, kSurelyInside}, found, pool, also);
  return found;
}

// The responses are ordered so that a sweep finds in the cache the columns that it has just read.
BlockAscent BlockAscent::cold(const Variables& variables, const Indices& responses,
                              std::vector<Shortlist> found, const std::vector<Column>& columns,
                              const Penalty& penalty, ThreadPool& pool) {
  const Design& design = variables.design();
  const Index size = size_of(responses);
  std::vector<Indices> neighbours(size);
  for (Index j = 0; j < size; ++j)
    for (const auto& entry : found[j].entries()) neighbours[entry.index].push_back(narrow(j));
  const Indices order = neighbourly_order(neighbours);
  const Indices new_place = places_of(order, size);

  // Each response's correlations shrink until the largest is on its face.
  std::vector<Shortlist> edges;
  Vec kept = Vec::Zero(size);
  for (Index j = 0; j < size; ++j)
    for (auto& entry : edges.emplace_back(std::move(found[order[j]])).entries()) {
      entry.index = new_place[entry.index];
      kept[j] = std::max(kept[j], 1 - std::max(1.0 / entry.ratio, kLeastShrinkage));
    }
  const Indices ordered = reordered(responses, order);
  BlockAscent ascent(
      Block(ordered, design.data_rows()),
      columns.empty() ? WorkingSets(variables, size)
                      : WorkingSets(variables, ordered, columns, places_of(ordered, design.q())));
  ascent.sets_.refresh_links(ascent.block_.responses(), edges, penalty, pool);
  for (Index j = 0; j < size; ++j) ascent.sets_[j].column.precision = 1 / (1 - kept[j]);
  ascent.block_.start_shrunk(design, penalty, kept, first_explained(ascent.sets_, ordered, kept),
                             pool);
  ascent.begin(penalty, true);
  // With no candidates C is diagonal and inside the box, so the null model is optimal.
  if (ascent.sets_.all_empty()) {
    Certificate& null = ascent.best_.certificate;
    null.dual = null.primal;
    ascent.best_.z = ascent.block_.z();
    ascent.state_ = State::Certified;
  }
  return ascent;
}

BlockAscent BlockAscent::warm(const Variables& variables, const Indices& responses,
                              const std::vector<Column>& columns) {
  const Design& design = variables.design();
  const Index p = size_of(variables.predictors());
  const Indices places = places_of(responses, design.q());
  std::vector<Indices> neighbours(responses.size());
  for (Index j = 0; j < size_of(responses); ++j)
    for (const auto k : columns[responses[j]].index)
      if (k >= p) neighbours[j].push_back(places[k - p]);
  Block block(reordered(responses, neighbourly_order(neighbours)), design.data_rows());
  WorkingSets sets(variables, block.responses(), columns, places_of(block.responses(), design.q()));
  return {std::move(block), std::move(sets)};
}

void BlockAscent::begin(const Penalty& penalty, bool cold) {
  Vec variances(block_.size());
  for (Index j = 0; j < block_.size(); ++j)
    variances[j] = 1 + penalty.diagonal(block_.responses()[j]);
  const NullModel null(Vec::Zero(block_.size()), variances);  // The point to beat.
  best_ = {null.estimate(size_of(sets_.variables().predictors())),
           {null.objective(), -kInfinity, rounding_of(null.objective())},
           {}};
  state_ = State::Running;
  course_ = {};
  course_.cold = cold;
  course_.drift = cold ? kDriftForScreen : 0;  // Its first sets have only what is outside the box.
  course_.width_for_change = kFirstWidthForChange;
}

void BlockAscent::aim(const Penalty& penalty, ThreadPool& pool) {
  block_.rescale(penalty);
  block_.round_moments(sets_.variables().design(), pool);
  for (Index j = 0; j < block_.size(); ++j) sets_[j].last_step = 1;
  sets_.refresh(block_, block_.z(), penalty, pool);
  begin(penalty, false);
}

const Estimate& BlockAscent::latest() {
  if (!latest_) latest_ = sets_.estimate();
  return *latest_;
}

// Young's theory of over-relaxation gives the best factor for a Jacobi iteration's spectral radius.
// The coefficients' sums are a first guess at that, and later the rate that the sweeps achieve.
void BlockAscent::adapt(const SweepReport& report, bool moved) {
  constexpr Index kSweepsBeforeRate = 3;
  constexpr double kStuckRate = 0.9;     // Slow smooth modes hardly ever explain a rate above this.
  constexpr double kRecovery = 1.15;     // Five good moves make up for one bad one.
  constexpr double kLargestRise = 0.05;  // Since the rate is noisy, and too much is slow to undo.
  const auto best_for = [](double radius) {
    return 2 / (1 + std::sqrt(std::max(1 - radius * radius, 0.0)));
  };
  const double rate = std::sqrt(report.change / course_.last.change);
  double& factor = course_.relaxation;
  if (course_.sweeps < kSweepsBeforeRate) {
    factor = std::min(best_for(report.coupling), kFirstRelaxation);
  } else if (rate >= 1) {
    factor = std::max(factor - 2 * kLargestRise, std::min(factor, kFirstRelaxation));
  } else if (rate > factor - 1 && rate < kStuckRate) {
    const double radius = (rate + factor - 1) / (factor * std::sqrt(rate));
    factor = std::min({best_for(radius), factor + kLargestRise, kMostRelaxation});
  }
  // Two responses pull against each other for ever over an edge that only one of them knows.
  if (course_.sweeps >= kSweepsBeforeRate && rate >= kStuckRate)
    course_.drift += kDriftForScreen / 2;
  // A move that the sweep had to undo was too bold.
  if (moved)
    course_.boldness = rate < 1 ? std::min(course_.most_boldness, kRecovery * course_.boldness)
                                : course_.boldness / 2;
}

bool BlockAscent::move_z_if_due(ThreadPool& pool) {
  if (course_.last.links == 0 || course_.last.edges == 0 ||
      course_.last.result != Visitor::Result::Exact ||
      course_.sweeps < kSweepsBeforeMoves - (course_.cold ? 0 : 1))
    return false;
  move_z(block_, sets_, latest(), course_.boldness, pool);
  return true;
}

void BlockAscent::restart(const Penalty& penalty, ThreadPool& pool) {
  constexpr double kCarefulBoldness =
      0.25;  // Only a move of Z, or rounding, can lose definiteness.
  const bool again = course_.restarted;
  const Indices responses = block_.responses();
  block_ = Block({}, 0);  // Frees C first.
  const Variables& variables = sets_.variables();
  *this = cold(variables, responses, first_edges(variables.design(), penalty, responses, pool), {},
               penalty, pool);
  course_.restarted = true;
  course_.boldness = course_.most_boldness = kCarefulBoldness;
  if (again) state_ = State::Stalled;
}

double BlockAscent::expected_width() const {
  return state_ == State::Certified ? best_.certificate.width()
                                    : course_.width_for_change * course_.last.change;
}

bool BlockAscent::proof_is_due(double goal, ThreadPool& pool) {
  constexpr double kWorthProbing = 3;  // The last ratio of gap to change is about this uncertain.
  if (course_.last.result != Visitor::Result::Exact) return false;
  const bool unconnected = course_.last.edges == 0;
  // However loose the tolerance, a large block's proof needs e < 1.
  if (block_.size() > kAffordableFactor) goal = std::min(goal, kWidestProof);
  if (!unconnected && expected_width() > kWorthProbing * goal) return false;
  // A small block's proof is as cheap as probes.
  if (block_.size() <= kSharedBlock)
    return unconnected || course_.caution * expected_width() < goal;
  const double width = estimate_width({&block_, {}, block_.z()}, latest(), sets_.variables(), pool);
  if (course_.last.change > 0) course_.width_for_change = width / course_.last.change;
  return width * course_.caution * (course_.last.links == 0 ? 1 : kCautionWithLinks) < goal;
}

// False if omega is not positive definite.
bool BlockAscent::improve(Answer& best, const Estimate& estimate, const DualPoint* point,
                          const Penalty& penalty, ThreadPool& pool) const {
  const PrimalValue primal =
      primal_value(estimate, block_.responses(), sets_.variables(), penalty, pool);
  if (!(primal.objective < kInfinity)) return false;
  Certificate& known = best.certificate;
  if (primal.objective + primal.rounding <= known.primal + known.rounding) {
    best.estimate = estimate;
    known = {primal.objective, known.dual, primal.rounding};
  }
  if (point == nullptr) return true;
  if (const double dual =
          dual_bound(*point, estimate.omega, primal.log_determinant, expected_width(), pool);
      dual > known.dual) {
    known.dual = dual;
    best.z = point->z;
  }
  return true;
}

void BlockAscent::certify(const Penalty& penalty, double goal, ThreadPool& pool) {
  constexpr double kMostCaution = 8;
  constexpr double kMarginForNoise = 1.1;
  course_.drift = 0;
  const auto point = feasible_point(block_, sets_, latest().omega, penalty, pool);
  if (!point) return;
  // The way into the box can cost more than the estimate foresaw, and most of the work is to come.
  if (block_.size() > kAffordableFactor &&
      estimate_width(*point, latest(), sets_.variables(), pool) * kMarginForNoise > goal)
    return;
  improve(best_, latest(), &*point, penalty, pool);
  if (best_.certificate.width() <= goal)
    state_ = State::Certified;
  else
    course_.caution = std::min(2 * course_.caution, kMostCaution);
}

void BlockAscent::step(const Penalty& penalty, const FitContext& context) {
  ThreadPool& pool = context.pool();
  const bool moved = move_z_if_due(pool);
  latest_.reset();
  const SweepReport report = sweep_block(block_, sets_, course_.relaxation, context);
  if (report.result == Visitor::Result::Indefinite) return restart(penalty, pool);
  adapt(report, moved);
  ++course_.sweeps;
  course_.last = report;
  course_.drift += report.step + (moved ? kDriftOfMove : 0);
  course_.stall.record(report.change, false);
  if (context.out_of_time()) return;

  const double goal = context.tol() * real(block_.size());
  if (proof_is_due(goal, pool)) {
    certify(penalty, goal, pool);
  } else if (course_.drift >= kDriftForScreen) {
    course_.drift = sets_.refresh(block_, block_.z(), penalty, pool) ? 0 : kDriftForScreen;
  }
  if (state_ == State::Running && course_.stall.stalled()) state_ = State::Stalled;
}

BlockAscent::Answer BlockAscent::observe(const Penalty& penalty, ThreadPool& pool) const {
  // An early omega may be indefinite, and still beat the null model with a larger diagonal.
  constexpr double kDiagonalFactors[] = {1, 1.05, 1.4, 2};
  Answer answer = best_;
  if (state_ == State::Certified || course_.sweeps == 0) return answer;
  WorkingSets sets = sets_;
  Estimate estimate = sets.estimate();
  const bool hopeless = block_.size() > kAffordableFactor && expected_width() > 1;
  const auto point =
      hopeless ? std::nullopt : feasible_point(block_, sets, estimate.omega, penalty, pool);
  for (const double factor : kDiagonalFactors) {
    change_entries(estimate.omega,
                   [&](double value, Index i, Index j) { return i == j ? value * factor : value; });
    if (improve(answer, estimate, point ? &*point : nullptr, penalty, pool)) break;
  }
  return answer;
}

}  // namespace scamrce::detail
