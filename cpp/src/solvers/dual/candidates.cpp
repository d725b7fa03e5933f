#include "solvers/dual/candidates.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/memory.hpp"
#include "solvers/dual/group_point.hpp"

namespace scamrce::detail {
namespace {

// The strongest few of a stream of (level, predictor). Ties go by index, so that the result does
// not depend on how the stream was shared among threads.
struct Strongest {
  void add(double level, Index predictor) {
    entries.emplace_back(level, narrow(predictor));
    if (size_of(entries) >= 2 * count) trim();
  }
  void trim() {
    if (size_of(entries) < count) return;
    std::nth_element(entries.begin(), entries.begin() + count - 1, entries.end(), std::greater<>());
    entries.resize(count);
    threshold = entries.back().first;
  }

  Index count = 0;
  double threshold = 0;
  double narrowest = kInfinity;
  std::vector<std::pair<double, std::int32_t>> entries;
};

void sort_unique(Indices& list) {
  std::sort(list.begin(), list.end());
  list.erase(std::unique(list.begin(), list.end()), list.end());
}

}  // namespace

Candidates::Candidates(const Design& design)
    : design_(&design),
      lists_(design.q()),
      reference_(Mat::Zero(design.data_rows(), design.q())),
      ceiling_(Vec::Constant(design.q(), kInfinity)),
      narrowest_(Vec::Ones(design.q())) {}

void Candidates::read_columns() {
  Store& store = store_.get();
  if (store.blocks.empty()) addresses_.assign(design_->p(), nullptr);
  Indices missing;
  for (const Indices& list : lists_)
    for (const auto i : list)
      if (addresses_[i] == nullptr) missing.push_back(i);
  sort_unique(missing);
  if (missing.empty()) return;
  require_memory(real(design_->data_rows()) * real(size_of(missing)), "The candidate predictors",
                 "Raise the penalty on the links.");
  Mat& block = store.blocks.emplace_back(design_->data_rows(), size_of(missing));
  for (Index k = 0; k < block.cols(); ++k) {
    design_->read_predictors(missing[k], block.col(k));
    addresses_[missing[k]] = block.col(k).data();
  }
}

void Candidates::include(const std::vector<Column>& columns) {
  for (Index j = 0; j < design_->q(); ++j) {
    for (const auto i : columns[j].index)
      if (i < design_->p()) lists_[j].push_back(i);
    sort_unique(lists_[j]);
  }
}

// Rx has unit columns, so no entry of Rx'Z moves further than its column of Z does.
bool Candidates::surely_inside(Index j, const ConstMatRef& z, double limit) const {
  const double moved = (z.col(j) - reference_.col(j)).norm();
  return ceiling_[j] < kInfinity && ceiling_[j] + (moved > 0 ? moved / narrowest_[j] : 0) <= limit;
}

double Candidates::fraction_inside(const ConstMatRef& z, const Penalty& penalty,
                                   ThreadPool& pool) const {
  std::vector<double> fractions(pool.size(), 1);
  design_->scan(design_->ry() - z, pool, [&](Index top, const ConstMatRef& block, int thread) {
    Vec bounds(block.rows());
    for (Index j = 0; j < block.cols(); ++j) {
      penalty.links(top, block.rows(), j, bounds.data());
      for (Index i = 0; i < block.rows(); ++i)
        if (const double size = std::abs(block(i, j)) - kNegligibleOffset;
            size > bounds[i] && !std::binary_search(lists_[j].begin(), lists_[j].end(), top + i))
          fractions[thread] = std::min(fractions[thread], bounds[i] / size);
    }
  });
  return *std::min_element(fractions.begin(), fractions.end());
}

double Candidates::refresh(const ConstMatRef& z, const std::vector<Column>& columns,
                           const Penalty& penalty, std::vector<char>& unsettled, ThreadPool& pool) {
  constexpr Index kSpareCandidates =
      24;                        // Beyond twice the support, so that one round usually does.
  constexpr double kTie = 1e-9;  // Rounding must not drop a predictor that equals the threshold.
  const double limit = penalty.lambda().gamma / 2;
  Indices stale;
  for (Index j = 0; j < design_->q(); ++j)
    if (!surely_inside(j, z, limit)) stale.push_back(narrow(j));
  if (stale.empty()) return 1;

  Mat residuals(z.rows(), size_of(stale));
  std::vector<std::vector<Strongest>> found(pool.size(), std::vector<Strongest>(stale.size()));
  for (Index s = 0; s < size_of(stale); ++s) {
    residuals.col(s) = design_->ry().col(stale[s]) - z.col(stale[s]);
    const Indices& support = columns[stale[s]].index;
    const auto links =
        std::count_if(support.begin(), support.end(), [&](Index i) { return i < design_->p(); });
    for (auto& thread : found) thread[s].count = 2 * links + kSpareCandidates;
  }
  const Penalty unit = penalty.at({2, 1});
  design_->scan(residuals, pool, [&](Index top, const ConstMatRef& block, int thread) {
    Vec widths(block.rows());
    for (Index s = 0; s < block.cols(); ++s) {
      Strongest& strongest = found[thread][s];
      unit.links(top, block.rows(), stale[s], widths.data());
      strongest.narrowest = std::min(strongest.narrowest, widths.minCoeff());
      for (Index i = 0; i < block.rows(); ++i) {
        const double size = std::abs(block(i, s)) - kNegligibleOffset;
        // Written so that 0 * infinity passes: a free entry always does, a fixed one is next.
        if (size <= 0 || size < strongest.threshold * widths[i] * (1 - kTie)) continue;
        if (widths[i] < kInfinity) strongest.add(size / widths[i], top + i);
      }
    }
  });

  double fraction = 1;
  for (Index s = 0; s < size_of(stale); ++s) {
    const Index j = stale[s];
    Strongest& all = found[0][s];
    for (Index thread = 1; thread < pool.size(); ++thread) {
      const Strongest& part = found[thread][s];
      all.entries.insert(all.entries.end(), part.entries.begin(), part.entries.end());
      all.narrowest = std::min(all.narrowest, part.narrowest);
    }
    all.trim();
    Indices list;
    bool violated = false;
    for (const auto& [level, i] : all.entries) {
      list.push_back(i);
      if (level <= limit * (1 + kBoxTolerance) && level < kInfinity) continue;
      if (std::binary_search(lists_[j].begin(), lists_[j].end(), i)) continue;
      fraction = std::min(fraction, level < kInfinity ? limit / level : 0);
      violated = true;
    }
    // Lists only grow until they suffice, which rules out cycles.
    if (violated) {
      list.insert(list.end(), lists_[j].begin(), lists_[j].end());
      unsettled[j] = 1;
    }
    lists_[j] = std::move(list);
    reference_.col(j) = z.col(j);
    ceiling_[j] = all.threshold;
    narrowest_[j] = all.narrowest;
  }
  include(columns);
  return fraction;
}

}  // namespace scamrce::detail
