#include "solvers/dual/dense_sweeper.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kBatch = 32;  // Columns solved together, whose rows of W fill four cache lines.
constexpr Index kBeyondCache = 1000;  // Variables from which W no longer fits in cache.
constexpr Index kNewcomers = 4;       // What a support is expected to gain in a visit.
constexpr Index kLargeSystem = 300;   // Variables beyond which a column's solve is costly.
constexpr Index kStripRows = 32;      // The strips of thousands of columns fit in cache together.

// The time of one column's solve with `size` unknowns, in operations at the kernels' full speed.
double solve_work(Index size, Index rows) {
  return real(size) * (real(size) * (real(size) / 3 + 24) + 6 * real(rows));
}

}  // namespace

void DenseSweeper::set_boxes(ThreadPool& pool) {
  resize_large(bounds_, variables(), responses());
  pool.for_each(responses(), 32 * real(variables()), [&](Index j, int /*thread*/) {
    boxes_[j] = {&centre_(data_rows_, j), &bounds_(0, j), stored_, variables()};
    penalty_->links(0, stored_, group_[j], boxes_[j].bound);
    set_edge_bounds(j);
  });
}

void DenseSweeper::loaded() {
  Sweeper::loaded();
  careful_ = took_shortcut_ = false;
  sweeps_ = 0;
}

bool DenseSweeper::become_careful() {
  careful_ = true;
  return std::exchange(took_shortcut_, false);
}

// The point may have been changed from outside, and W holds A twice.
void DenseSweeper::mirror_links(ThreadPool& pool) {
  constexpr Index kMirrored = 32;  // Columns of W whose current rows stay in cache together.
  pool.for_each(blocks_in(stored_, kMirrored), 16 * real(kMirrored * responses()),
                [&](Index task, int) {
                  const Index left = task * kMirrored;
                  const Index width = std::min(kMirrored, stored_ - left);
                  for (Index l = 0; l < responses(); ++l) {
                    for (Index i = 0; i < width && l + 8 < responses(); i += 8)
                      prefetch(&w_(data_rows_ + left + i, stored_ + l + 8));
                    for (Index i = left; i < left + width; ++i)
                      w_(data_rows_ + stored_ + l, i) = w_(data_rows_ + i, stored_ + l);
                  }
                });
}

bool DenseSweeper::prefers_complement(Index j) const {
  return 2 * size_of(columns_[j].index) > variables();
}

// The work that solving on the complements would save.
double DenseSweeper::inverse_saving() const {
  if (careful_ || design_.sxx_factor().rows() < stored_) return 0;
  const Index m = variables();
  double saved = -1.5 * real(m) * real(m) * real(m + 4 * responses());
  for (Index j = 0; j < responses(); ++j) {
    const Index size = size_of(columns_[j].index);
    if (prefers_complement(j)) saved += solve_work(size, m + data_rows_) - solve_work(m - size, m);
  }
  return std::max(saved, 0.0);
}

// Always when it is cheap beside the responses' sweep, and at a higher price as the fit drags on.
bool DenseSweeper::predictor_sweep_pays(double response_work) const {
  constexpr double kCheapShare = 0.3;    // Of the responses' sweep, which it nearly always repays.
  constexpr double kSweepsToParity = 8;  // After so many, it may cost as much as that sweep.
  if (careful_ || stored_ == 0 || responses() == 1) return false;
  const Index q = responses();
  const Index rank = std::min(data_rows_, stored_);
  const double rows = real(data_rows_ + stored_);
  double budget = std::max(kCheapShare, real(sweeps_) / kSweepsToParity) * response_work;
  // Each direction's updates and dependent predictors, forming Sigma, and a share of the set-up.
  budget -= real(rank * q) * (8 * real(q) + 6 * rows + 400 * real(stored_ - rank));
  budget -= 40 * real(q * q) + real(stored_ * stored_) * rows / 4;
  if (budget <= 0) return false;
  Index links = 0;
  for (const Column& column : columns_)
    for (const auto i : column.index) links += i < stored_ ? 1 : 0;
  return real(rank) * solve_work(links / stored_ + kNewcomers, q) < budget;
}

// Successive over-relaxation. From a point in the box any factor below 2 raises the dual value, but
// it only helps as far as the responses depend on one another. The first sweep follows a change of
// penalty, which should not be overshot.
double DenseSweeper::choose_relaxation() const {
  constexpr double kMostExtra = 0.2;  // More unsettles the supports, and Anderson does the rest.
  constexpr double kExtraPerCoupling =
      4;  // Weakly coupled responses are nearly solved in one sweep.
  if (careful_ || sweeps_ == 0 || variables() <= kLargeSystem) return 1;
  double coupling = 0;
  for (const Column& column : columns_)
    for (Index k = 0; k < size_of(column.index); ++k)
      if (column.index[k] >= stored_) coupling += column.value[k] * column.value[k];
  return 1 + std::min(kExtraPerCoupling * coupling / real(responses()), kMostExtra);
}

bool DenseSweeper::update_columns(bool inside, ThreadPool& pool) {
  constexpr double kLeniency = 0.01;  // Violations a tenth the size of the step can wait a sweep.
  constexpr Index kBatchedFrom = 4 * kBatch;  // Among fewer responses, batches are seldom full.
  constexpr double kWorthSharing = 1e5;       // A column's work that repays handing it to a thread.
  lassos_.resize(pool.size());
  thread_boxes_.resize(2 * variables(), pool.size());
  loose_ = false;
  leniency_ = std::exchange(lenient_, false) && variables() > kLargeSystem ? kLeniency : 0;
  double work = 0;
  for (const Column& column : columns_)
    work += solve_work(size_of(column.index) + kNewcomers, variables() + data_rows_);
  const double saving = inverse_saving();
  if (predictor_sweep_pays(work - saving)) {
    if (!predictors_) predictors_.emplace(design_, pool);
    predictors_->run(point(), boxes_, columns_, pool);
    took_shortcut_ = true;
  }
  const bool inverse = saving > 0;
  relaxation_ = inverse ? 1 : choose_relaxation();
  ++sweeps_;
  mirror_links(pool);
  // Batches also pay on one thread once W outgrows the cache, by writing its rows together.
  const bool shared =
      !inverse && !careful_ && responses() >= kBatchedFrom &&
      (variables() > kBeyondCache || (pool.size() > 1 && work > kWorthSharing * real(responses())));
  took_shortcut_ = took_shortcut_ || inverse || shared || relaxation_ > 1;
  results_.resize(variables(), shared ? kBatch : 1);
  order_.clear();
  batch_.clear();
  sweep_work_ = work;
  const bool positive = inverse  ? sweep_with_inverse(inside, pool)
                        : shared ? sweep_in_batches(inside, pool)
                                 : sweep_in_order(inside, pool);
  if (positive && !inverse) update_z(pool);
  for (ColumnLasso& lasso : lassos_) loose_ = lasso.take_looseness() || loose_;
  return positive;
}

// The box that the relaxed step stretches onto column j's own, without the batch's responses.
Box DenseSweeper::box_for_step(Index j, int thread) {
  const Box& box = boxes_[j];
  if (relaxation_ == 1 && batch_.empty()) return box;
  auto bound = thread_boxes_.col(thread).tail(variables());
  const double share = 1 / relaxation_;
  bound = share * Entries(box.bound, variables());
  for (const auto other : batch_) bound[stored_ + other] = kInfinity;
  if (relaxation_ == 1) return {box.centre, bound.data(), box.links, box.size};
  auto centre = thread_boxes_.col(thread).head(variables());
  centre =
      share * Entries(box.centre, variables()) + (1 - share) * Entries(current(j), variables());
  return {centre.data(), bound.data(), box.links, box.size};
}

bool DenseSweeper::solve_column(Index j, bool inside, int thread, double* fitted) {
  StoredSystem system(&w_(data_rows_, 0), w_.rows(), variables());
  const Box box = box_for_step(j, thread);
  if (!lassos_[thread].solve(system, box, {current(j), leniency_}, columns_[j], fitted) ||
      !finish_column(j, box, inside, fitted))
    return false;
  if (relaxation_ > 1) overshoot(current(j), variables(), fitted);
  return true;
}

void DenseSweeper::overshoot(const double* from, Index size, double* to) const {
  const double extra = relaxation_ - 1;
  for (Index i = 0; i < size; ++i) to[i] += extra * (to[i] - from[i]);
}

void DenseSweeper::commit(Index j) {
  const Index own = stored_ + j;
  w_.col(own).segment(data_rows_, variables()) = results_.col(0);
  for (Index i = 0; i < variables(); ++i) w_(data_rows_ + own, i) = results_(i, 0);
  order_.push_back(narrow(j));
}

// Each row of Z repeats the sweep's updates by itself, so a strip of rows can stay in cache.
void DenseSweeper::update_z(ThreadPool& pool) {
  const double flops = sweep_work_ / real(blocks_in(data_rows_ + 4 * variables(), kStripRows));
  Index entries = 0;
  for (const Column& column : columns_) entries += size_of(column.index);
  // In a large W each column's part of a strip is on its own page, so a much-read strip is copied.
  constexpr Index kMuchRead = 16;  // Reads of each column, on average.
  const bool copied = variables() > kBeyondCache && entries > kMuchRead * variables();
  strips_.resize(pool.size());
  pool.for_each(blocks_in(data_rows_, kStripRows), flops, [&](Index task, int thread) {
    auto place = w_.block(task * kStripRows, 0,
                          std::min(kStripRows, data_rows_ - task * kStripRows), variables());
    if (copied) strips_[thread] = place;
    MatRef strip = copied ? MatRef(strips_[thread]) : MatRef(place);
    double from[kStripRows];
    for (const auto j : order_) {
      double* to = &strip(0, stored_ + j);
      if (relaxation_ > 1) std::copy_n(to, strip.rows(), from);
      combine_columns(strip.data(), strip.outerStride(), strip.rows(), columns_[j].index.data(),
                      columns_[j].value.data(), size_of(columns_[j].index), to);
      if (relaxation_ > 1) overshoot(from, strip.rows(), to);
    }
    if (copied) place.rightCols(responses()) = strip.rightCols(responses());
  });
}

bool DenseSweeper::sweep_in_order(bool inside, ThreadPool& pool) {
  for (failed_ = 0; failed_ < responses(); ++failed_) {
    const Index j = failed_;
    if (j == 0 || variables() > kQuickLasso) pool.poll();
    if (!solve_column(j, inside, 0, results_.data())) return false;
    commit(j);
  }
  failed_ = 0;
  return true;
}

bool DenseSweeper::sweep_with_inverse(bool inside, ThreadPool& pool) {
  failed_ = 0;
  if (!complement_.reset(w_.block(data_rows_, 0, variables(), variables()), pool)) return false;
  double* fitted = results_.data();
  for (; failed_ < responses(); ++failed_) {
    const Index j = failed_;
    const Index own = stored_ + j;
    if (j == 0 || variables() > kQuickLasso) pool.poll();
    const bool solved = prefers_complement(j) && complement_.solve(boxes_[j], own, own_centre(j),
                                                                   current(j), columns_[j], fitted);
    if (!solved && !solve_column(j, inside, 0, fitted)) return false;
    fitted[own] = own_centre(j);
    commit(j);
    if (j + 1 < responses()) complement_.update(own, columns_[j]);
  }
  failed_ = 0;
  transposed_z_ = w_.block(data_rows_ + stored_, 0, responses(), stored_);
  divide_by_transposed_factor(transposed_z_, design_.sxx_factor(), pool);
  point().topRows(stored_) = transposed_z_.transpose();
  return true;
}

// Columns that are not in each other's supports can be solved at once, with the result that
// solving them in turn would give. A pair is chosen only if it is well inside its box. Should it
// still end up outside, the sweep is loose, and the next one keeps the two apart.
bool DenseSweeper::sweep_in_batches(bool inside, ThreadPool& pool) {
  Indices pending(responses());
  std::iota(pending.rbegin(), pending.rend(), 0);
  while (!pending.empty()) {
    choose_batch(pending);
    std::vector<char> solved(batch_.size());
    pool.for_each(size_of(batch_), kInfinity, [&](Index slot, int thread) {
      solved[slot] = solve_column(batch_[slot], inside, thread, &results_(0, slot)) ? 1 : 0;
    });
    if (const auto at = std::find(solved.begin(), solved.end(), 0); at != solved.end()) {
      failed_ = batch_[at - solved.begin()];
      return false;
    }
    commit_batch(pool);
  }
  return true;
}

// Takes from the back of `pending`.
void DenseSweeper::choose_batch(Indices& pending) {
  constexpr Index kLookAhead = 16 * kBatch;  // Keeps the search cheap beside the solves.
  constexpr double kWellInside = 0.9;        // Such an entry seldom reaches its face in one visit.
  batch_.clear();
  const Index last = std::max<Index>(size_of(pending) - kLookAhead, 0);
  for (Index at = size_of(pending) - 1; at >= last && size_of(batch_) < kBatch; --at) {
    const auto j = pending[at];
    const double* w = current(j);
    const Box& box = boxes_[j];
    if (!std::all_of(batch_.begin(), batch_.end(), [&](Index other) {
          const Index i = stored_ + other;
          return std::abs(w[i] - box.centre[i]) < kWellInside * box.bound[i];
        }))
      continue;
    batch_.push_back(j);
    pending.erase(pending.begin() + at);
  }
}

void DenseSweeper::commit_batch(ThreadPool& pool) {
  const Index count = size_of(batch_);
  Mat& fitted = results_;
  order_.insert(order_.end(), batch_.begin(), batch_.end());
  for (Index later = 1; later < count; ++later) {
    const Column& column = columns_[batch_[later]];
    const Box& box = boxes_[batch_[later]];
    for (Index earlier = 0; earlier < later; ++earlier) {
      double entry = 0;
      for (Index k = 0; k < size_of(column.index); ++k)
        entry += fitted(column.index[k], earlier) * column.value[k];
      const Index i = stored_ + batch_[earlier];
      double& mirror = fitted(stored_ + batch_[later], earlier);
      overshoot(&mirror, 1, &entry);
      fitted(i, later) = mirror = entry;
      loose_ = loose_ || std::abs(entry - box.centre[i]) > box.bound[i];
    }
  }
  constexpr Index kSpan = 256;  // Columns of W for one task.
  pool.for_each(blocks_in(variables(), kSpan), 32 * real(kSpan * count), [&](Index task, int) {
    const Index end = std::min(variables(), (task + 1) * kSpan);
    for (Index i = task * kSpan; i < end; ++i) {
      double* rows = &w_(data_rows_ + stored_, i);
      for (Index slot = 0; slot < count && i + 2 < end; slot += 2)
        prefetch(rows + 2 * w_.rows() + batch_[slot]);
      for (Index slot = 0; slot < count; ++slot) rows[batch_[slot]] = fitted(i, slot);
    }
    for (Index slot = 0; slot < count; ++slot)
      if (const Index own = stored_ + batch_[slot]; own / kSpan == task)
        w_.col(own).segment(data_rows_, variables()) = fitted.col(slot);
  });
}

}  // namespace scamrce::detail
