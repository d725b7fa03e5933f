#include "solvers/screened/blocks.hpp"

#include <algorithm>

#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kLargeBlock = 512;  // A block that can use all the threads by itself.
constexpr double kSmallBlockFlops = 1e6;
// Working sets, estimates and the certificate's panels, for each response.
constexpr double kDoublesForResponse = 600;
constexpr double kCopiesOfZ = 8;

// Calls work(k, threads) for each k below `count`.
template <class Size, class Work>
void share_by_size(Index count, Size size, ThreadPool& pool, Work work) {
  Indices minor;
  for (Index k = 0; k < count; ++k) {
    if (size(k) >= kLargeBlock)
      work(k, pool);
    else
      minor.push_back(narrow(k));
  }
  pool.for_each(size_of(minor), kSmallBlockFlops, [&](Index task, int /*thread*/) {
    ThreadPool alone(1, [&] { pool.poll(); });
    work(minor[task], alone);
  });
}

void scatter(const Mat& part, const Indices& responses, Mat& whole) {
  for (Index j = 0; j < part.cols(); ++j) whole.col(responses[j]) = part.col(j);
}

bool none_set(const std::vector<char>& flags) {
  return std::find(flags.begin(), flags.end(), 1) == flags.end();
}

// At the optimum C and A lie on the faces where the estimate has entries, and C Omega - A' gamma
// has a unit diagonal. Returns the mean distance from that, over the responses with edges.
double imbalance(const Estimate& estimate, const Variables& variables, const Penalty& penalty) {
  const SparseMatrix& omega = estimate.omega;
  const SparseMatrix& links = estimate.links;
  double total = 0;
  Index count = 0;
  for (Index j = 0; j < omega.cols; ++j) {
    if (omega.starts[j + 1] - omega.starts[j] == 1) continue;
    double sum = -1;
    for (auto at = omega.starts[j]; at < omega.starts[j + 1]; ++at) {
      const Index i = omega.indices[at];
      const double value = omega.values[at];
      sum += i == j
                 ? (1 + penalty.diagonal(j)) * value
                 : variables.edge_moment(i, j) * value + Penalty::cost(penalty.edge(i, j), value);
    }
    for (auto at = links.starts[j]; at < links.starts[j + 1]; ++at)
      if (const Index place = variables.place_of(links.indices[at]); place >= 0)
        sum += Penalty::cost(penalty.link(links.indices[at], j), links.values[at]) -
               variables.link_moment(place, j) * links.values[at];
    total += std::abs(sum);
    ++count;
  }
  return count > 0 ? total / real(count) : kInfinity;
}

// The sparse Cholesky factor checks its own need, which is not known yet.
void require_room(const std::vector<Indices>& plan, double floats_held, const Design& design) {
  double doubles = -floats_held / 2;
  for (const Indices& responses : plan) {
    const double size = real(size_of(responses));
    if (size_of(responses) <= RoundedMoments::kLargest) doubles += size * size / 8;
    doubles += size * (size / 2 + kDoublesForResponse + kCopiesOfZ * real(design.data_rows()));
  }
  require_memory(doubles, "The largest group of connected responses",
                 "Raise lambda_omega, or use fewer responses.");
}

}  // namespace

Blocks::Blocks(std::shared_ptr<const Variables> variables)
    : variables_(std::move(variables)), components_(variables_->design().q()) {}

template <class Work>
void Blocks::share_out(Index count, ThreadPool& pool, Work work) const {
  share_by_size(count, [&](Index k) { return ascents_[k].block().size(); }, pool, work);
}

std::vector<Indices> Blocks::plan(const Indices& responses) {
  std::vector<Indices> blocks;
  for (const Indices& component : components_.list(responses)) {
    if (blocks.empty() || size_of(blocks.back()) + size_of(component) > kSharedBlock)
      blocks.emplace_back();
    blocks.back().insert(blocks.back().end(), component.begin(), component.end());
  }
  return blocks;
}

void Blocks::aim(const Penalty& penalty, ThreadPool& pool) {
  if (ascents_.empty()) return start_cold({}, penalty, pool);
  components_.join_correlated(variables_->design(), penalty, pool);
  components_.join_linked(*variables_, penalty, pool);
  regroup(penalty, true, pool);
}

// One screen gives both the components and the first working sets.
void Blocks::start_cold(const std::vector<Column>& columns, const Penalty& penalty,
                        ThreadPool& pool) {
  const Design& design = variables_->design();
  const Indices all = indices_below(design.q());
  std::vector<Shortlist> found =
      BlockAscent::first_edges(design, penalty, all, pool, [&](const std::vector<NearPair>& pairs) {
        for (const NearPair& pair : pairs) components_.join(pair.i, pair.j);
      });
  components_.join_linked(*variables_, penalty, pool);
  const std::vector<Indices> blocks = plan(all);
  require_room(blocks, 0, design);
  Indices places(design.q());
  for (const Indices& responses : blocks)
    for (Index j = 0; j < size_of(responses); ++j) places[responses[j]] = narrow(j);
  std::vector<std::optional<BlockAscent>> started(blocks.size());
  share_by_size(
      size_of(blocks), [&](Index k) { return size_of(blocks[k]); }, pool,
      [&](Index k, ThreadPool& threads) {
        std::vector<Shortlist> own;
        for (const auto j : blocks[k])
          for (auto& entry : own.emplace_back(std::move(found[j])).entries())
            entry.index = places[entry.index];
        started[k].emplace(
            BlockAscent::cold(*variables_, blocks[k], std::move(own), columns, penalty, threads));
      });
  for (auto& ascent : started) ascents_.push_back(std::move(*ascent));
}

// Also joins what the estimate connects.
std::vector<Column> Blocks::columns_of(const Estimate& start) {
  const Design& design = variables_->design();
  const Index p = size_of(variables_->predictors());
  const Vec precision = diagonal_of(start.omega);
  std::vector<Column> columns(design.q());
  for (Index j = 0; j < design.q(); ++j) {
    Column& column = columns[j];
    column.precision = precision[j];
    for (auto at = start.links.starts[j]; at < start.links.starts[j + 1]; ++at) {
      const Index place = variables_->place_of(start.links.indices[at]);
      if (place < 0) continue;
      // Equal predictors have one place.
      const Index k =
          std::find(column.index.begin(), column.index.end(), place) - column.index.begin();
      if (k == size_of(column.index)) column.index.push_back(narrow(place));
      column.value.resize(column.index.size());
      column.value[k] += start.links.values[at] / precision[j];
    }
    for (auto at = start.omega.starts[j]; at < start.omega.starts[j + 1]; ++at) {
      if (start.omega.indices[at] == j) continue;
      components_.join(start.omega.indices[at], j);
      column.index.push_back(narrow(p + start.omega.indices[at]));
      column.value.push_back(-start.omega.values[at] / precision[j]);
    }
  }
  return columns;
}

void Blocks::start_at(const Estimate& start, const Penalty& penalty, double tol, ThreadPool& pool) {
  // Beyond either, the sweeps that a start saves cost less than inverting its omega.
  constexpr double kNearStart = 0.02;
  constexpr double kLooseTol = 1e-3;
  const Design& design = variables_->design();
  const std::vector<Column> columns = columns_of(start);
  ascents_.clear();
  if (tol >= kLooseTol || !(imbalance(start, *variables_, penalty) < kNearStart))
    return start_cold(columns, penalty, pool);
  components_.join_correlated(design, penalty, pool);
  components_.join_linked(*variables_, penalty, pool);
  const std::vector<Indices> blocks = plan(indices_below(design.q()));
  require_room(blocks, 0, design);
  for (const Indices& responses : blocks)
    ascents_.push_back(BlockAscent::warm(*variables_, responses, columns));
  share_out(size_of(blocks), pool, [&](Index k, ThreadPool& threads) {
    BlockAscent& ascent = ascents_[k];
    const Estimate own = ascent.sets().estimate();
    if (ascent.block().start_at(own.omega, explained_by(own.links, *variables_), threads))
      ascent.aim(penalty, threads);
    else
      ascent.restart(penalty, threads);
  });
}

bool Blocks::join_explained(const Penalty& penalty, float near, ThreadPool& pool) {
  const Design& design = variables_->design();
  if (design.data_rows() == 0 || ascents_.size() == 1) return false;
  Mat z(design.data_rows(), design.q());
  for (const BlockAscent& ascent : ascents_)
    scatter(ascent.block().z(), ascent.block().responses(), z);
  components_.join_explained(design, penalty, z, near, pool);
  if (none_set(outgrown_under(components_))) return false;
  regroup(penalty, false, pool);
  return true;
}

// Marks the blocks that do not hold whole components.
std::vector<char> Blocks::outgrown_under(Components& components) const {
  Indices block_of(variables_->design().q());
  for (Index b = 0; b < size_of(ascents_); ++b)
    for (const auto j : ascents_[b].block().responses()) block_of[j] = narrow(b);
  std::vector<char> outgrown(ascents_.size());
  for (Index j = 0; j < size_of(block_of); ++j)
    if (const auto other = block_of[components.leader(j)]; other != block_of[j])
      outgrown[other] = outgrown[block_of[j]] = 1;
  return outgrown;
}

// Replaces those blocks.
void Blocks::regroup(const Penalty& penalty, bool aim_all, ThreadPool& pool) {
  const Design& design = variables_->design();
  const Index p = size_of(variables_->predictors());
  // Within a shared block, Z may have made edges between components.
  for (const BlockAscent& ascent : ascents_) {
    const Indices& responses = ascent.block().responses();
    for (Index j = 0; j < size_of(responses); ++j) {
      const WorkingSet& set = ascent.sets()[j];
      for (const auto k : set.column.index)
        if (k >= set.links) components_.join(responses[set.variable[k]], responses[j]);
    }
  }
  const std::vector<char> outgrown = outgrown_under(components_);
  Indices moving;
  std::vector<Column> columns(design.q());
  double floats_held = 0;
  for (Index b = 0; b < size_of(ascents_); ++b) {
    const Indices& responses = ascents_[b].block().responses();
    for (Index j = 0; j < size_of(responses) && outgrown[b] != 0; ++j) {
      moving.push_back(responses[j]);
      columns[responses[j]] = export_column(ascents_[b].sets()[j], responses, p);
      floats_held += real(size_of(responses));
    }
  }
  const std::vector<Indices> blocks = plan(moving);
  require_room(blocks, floats_held, design);
  std::vector<BlockAscent> next;
  next.reserve(blocks.size() + ascents_.size());
  std::vector<Block*> from, to;
  for (const Indices& responses : blocks)
    to.push_back(&next.emplace_back(BlockAscent::warm(*variables_, responses, columns)).block());
  for (Index b = 0; b < size_of(ascents_); ++b) {
    if (outgrown[b] != 0)
      from.push_back(&ascents_[b].block());
    else
      next.push_back(std::move(ascents_[b]));
  }
  Block::start_regrouped(from, to, design.q(), pool);
  ascents_ = std::move(next);
  share_out(aim_all ? size_of(ascents_) : size_of(blocks), pool,
            [&](Index k, ThreadPool& threads) { ascents_[k].aim(penalty, threads); });
}

// Those that are running share what the certified ones have left of the gap.
void Blocks::step(const Penalty& penalty, const FitContext& context) {
  constexpr double kSpent = 0.95;  // The rest is for blocks that have to be joined afterwards.
  double allowance = context.tol() * real(variables_->design().q());
  Index open = 0;
  for (const BlockAscent& ascent : ascents_) {
    if (ascent.state() == BlockAscent::State::Certified)
      allowance -= ascent.expected_width();
    else
      open += ascent.block().size();
  }
  const double tol = kSpent * allowance / real(std::max<Index>(open, 1));
  share_out(size_of(ascents_), context.pool(), [&](Index k, ThreadPool& threads) {
    if (ascents_[k].state() == BlockAscent::State::Running)
      ascents_[k].step(penalty, context.inner(threads, tol, 1));
  });
}

bool Blocks::any(BlockAscent::State state) const {
  return std::any_of(ascents_.begin(), ascents_.end(),
                     [&](const BlockAscent& ascent) { return ascent.state() == state; });
}

double Blocks::expected_gap() const {
  double width = 0;
  for (const BlockAscent& ascent : ascents_) width += ascent.expected_width();
  return width / real(variables_->design().q());
}

std::pair<double, double> Blocks::mean_support() const {
  double links = 0;
  double edges = 0;
  for (const BlockAscent& ascent : ascents_) {
    links += real(ascent.last_sweep().links);
    edges += real(ascent.last_sweep().edges);
  }
  const double q = real(variables_->design().q());
  return {links / q, edges / q};
}

double Blocks::sweep_seconds() const {
  double seconds = 0;
  for (const BlockAscent& ascent : ascents_)
    if (ascent.state() == BlockAscent::State::Running) seconds += ascent.last_sweep().seconds;
  return seconds;
}

Outcome Blocks::outcome(const Penalty& penalty, ThreadPool& pool) const {
  const Design& design = variables_->design();
  std::vector<BlockAscent::Answer> answers(ascents_.size());
  share_out(size_of(ascents_), pool, [&](Index k, ThreadPool& threads) {
    answers[k] = ascents_[k].observe(penalty, threads);
  });
  Outcome outcome{gather(answers), 0, 0};
  Mat z(design.data_rows(), design.q());
  for (Index k = 0; k < size_of(answers); ++k) {
    outcome.objective += answers[k].certificate.primal;
    outcome.gap += answers[k].certificate.width() / real(design.q());
    scatter(answers[k].z, ascents_[k].block().responses(), z);
  }
  if (outcome.gap == kInfinity || z.rows() == 0 || ascents_.size() == 1) return outcome;
  // The blocks' dual points are one only if Z'Z lies in the box between them.
  Components components = components_;
  components.join_explained(design, penalty, z, kSurelyInside, pool);
  if (!none_set(outgrown_under(components))) outcome.gap = kInfinity;
  return outcome;
}

Estimate Blocks::gather(const std::vector<BlockAscent::Answer>& answers) const {
  const Design& design = variables_->design();
  std::vector<std::pair<Index, Index>> places(design.q());
  for (Index k = 0; k < size_of(ascents_); ++k)
    for (Index j = 0; j < ascents_[k].block().size(); ++j)
      places[ascents_[k].block().responses()[j]] = {k, j};
  const auto append = [](const SparseMatrix& from, Index j, const Indices& names,
                         SparseMatrix& to) {
    for (auto at = from.starts[j]; at < from.starts[j + 1]; ++at) {
      to.indices.push_back(names[from.indices[at]]);
      to.values.push_back(from.values[at]);
    }
    to.starts.push_back(size_of(to.values));
  };
  SparseMatrix links{design.p(), design.q(), {0}, {}, {}};
  SparseMatrix omega{design.q(), design.q(), {0}, {}, {}};
  for (const auto& [k, j] : places) {
    append(answers[k].estimate.links, j, variables_->predictors(), links);
    append(answers[k].estimate.omega, j, ascents_[k].block().responses(), omega);
  }
  return {transpose(transpose(links)), transpose(omega)};
}

}  // namespace scamrce::detail
