#include "solvers/dense_sweeper.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <numeric>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kBatch = 32;

// The time of one column's solve with `size` unknowns, in operations at the kernels' full speed.
double solve_work(Index size, Index rows) {
  return real(size) * (real(size) * (real(size) / 3 + 24) + 6 * real(rows));
}

}  // namespace

void DenseSweeper::set_boxes() {
  bounds_.resize(variables(), responses());
  for (Index j = 0; j < responses(); ++j) {
    boxes_[j] = {&centre_(root_, j), &bounds_(0, j), stored_, variables()};
    penalty_->links(0, stored_, group_[j], boxes_[j].bound);
    set_edge_bounds(j);
  }
}

void DenseSweeper::loaded() { careful_ = used_inverse_ = false; }

bool DenseSweeper::become_careful() {
  careful_ = true;
  return std::exchange(used_inverse_, false);
}

void DenseSweeper::point_changed() {
  constexpr Index kStrip = 16;
  for (Index left = 0; left < stored_; left += kStrip) {
    const Index width = std::min(kStrip, stored_ - left);
    w_.block(root_ + stored_, left, responses(), width) =
        w_.block(root_ + left, stored_, width, responses()).transpose();
  }
}

void DenseSweeper::explain(Index /*j*/, const std::int32_t* links, const double* weights,
                           Index count, double* out) {
  combine_columns(w_.data(), w_.rows(), root_, links, weights, count, out);
}

bool DenseSweeper::prefers_complement(Index j) const {
  return 2 * size_of(columns_[j].index) > variables();
}

bool DenseSweeper::inverse_pays() const {
  if (careful_ || design_.sxx_factor().rows() < stored_) return false;
  const Index m = variables();
  double saved = -1.5 * real(m) * real(m) * real(m + 4 * responses());
  for (Index j = 0; j < responses(); ++j) {
    const Index size = size_of(columns_[j].index);
    if (prefers_complement(j)) saved += solve_work(size, m + root_) - solve_work(m - size, m);
  }
  return saved > 0;
}

bool DenseSweeper::sweep(bool inside, Team& team) {
  lassos_.resize(team.size());
  loose_ = false;
  double work = 0;
  for (const Column& column : columns_)
    work += solve_work(size_of(column.index) + 4, variables() + root_);
  const bool inverse = inverse_pays();
  const bool shared = !inverse && team.size() > 1 && responses() >= 4 * kBatch &&
                      work > 1e5 * real(responses());
  results_.resize(root_ + variables(), shared ? kBatch : 1);
  sweep_work_ = work;
  return inverse  ? sweep_with_inverse(inside, team)
         : shared ? sweep_in_batches(inside, team)
                  : sweep_in_order(inside, team);
}

bool DenseSweeper::solve_column(Index j, const Box& box, bool inside, bool with_root, int member,
                                double* result) {
  StoredSystem system(&w_(root_, 0), w_.rows(), variables());
  Column& column = columns_[j];
  if (!lassos_[member].solve(system, box, current(j), column, result + root_) ||
      !finish_column(j, box, inside, result + root_))
    return false;
  if (with_root)
    combine_columns(w_.data(), w_.rows(), root_, column.index.data(), column.value.data(),
                    size_of(column.index), result);
  return true;
}

void DenseSweeper::commit(Index j, const double* result, Index from_row) {
  const Index own = stored_ + j;
  std::copy(result + from_row, result + root_ + variables(), &w_(from_row, own));
  for (Index i = 0; i < variables(); ++i) w_(root_ + own, i) = result[root_ + i];
}

bool DenseSweeper::sweep_in_order(bool inside, Team& team) {
  for (failed_ = 0; failed_ < responses(); ++failed_) {
    const Index j = failed_;
    if (j == 0 || variables() > 200) team.poll();
    if (!solve_column(j, boxes_[j], inside, true, 0, results_.data())) return false;
    commit(j, results_.data(), 0);
  }
  failed_ = 0;
  return true;
}

bool DenseSweeper::sweep_with_inverse(bool inside, Team& team) {
  used_inverse_ = true;
  failed_ = 0;
  if (!complement_.reset(w_.block(root_, 0, variables(), variables()), team)) return false;
  double* fitted = results_.data() + root_;
  for (; failed_ < responses(); ++failed_) {
    const Index j = failed_;
    const Index own = stored_ + j;
    if (j == 0 || variables() > 200) team.poll();
    const bool solved =
        prefers_complement(j) &&
        complement_.solve(boxes_[j], own, own_centre(j), current(j), columns_[j], fitted);
    if (!solved && !solve_column(j, boxes_[j], inside, false, 0, results_.data())) return false;
    fitted[own] = own_centre(j);
    commit(j, results_.data(), root_);
    if (j + 1 < responses()) complement_.update(own, columns_[j]);
  }
  failed_ = 0;
  transposed_root_ = w_.block(root_ + stored_, 0, responses(), stored_);
  divide_by_transposed_factor(transposed_root_, design_.sxx_factor(), team);
  point().topRows(stored_) = transposed_root_.transpose();
  return true;
}

// Columns that are not in each other's supports can be solved at once, with the result that
// solving them in turn would give. A pair is chosen only if it is well inside its box. Should it
// still end up outside, the sweep is loose, and the next one keeps the two apart.
bool DenseSweeper::sweep_in_batches(bool inside, Team& team) {
  member_bounds_.resize(variables(), team.size());
  Indices pending(responses());
  std::iota(pending.rbegin(), pending.rend(), 0);
  while (!pending.empty()) {
    choose_batch(pending);
    std::vector<char> solved(batch_.size());
    team.for_each(size_of(batch_), kInfinity, [&](Index slot, int member) {
      const Index j = batch_[slot];
      Box box = boxes_[j];
      box.bound = &member_bounds_(0, member);
      member_bounds_.col(member) = bounds_.col(j);
      for (const auto other : batch_) box.bound[stored_ + other] = kInfinity;
      solved[slot] = solve_column(j, box, inside, true, member, &results_(0, slot)) ? 1 : 0;
    });
    if (const auto at = std::find(solved.begin(), solved.end(), 0); at != solved.end()) {
      failed_ = batch_[at - solved.begin()];
      return false;
    }
    commit_batch(team);
  }
  return true;
}

// Takes from the back of `pending`.
void DenseSweeper::choose_batch(Indices& pending) {
  batch_.clear();
  const Index last = std::max<Index>(size_of(pending) - 16 * kBatch, 0);
  for (Index at = size_of(pending) - 1; at >= last && size_of(batch_) < kBatch; --at) {
    const auto j = pending[at];
    const double* w = current(j);
    const Box& box = boxes_[j];
    if (!std::all_of(batch_.begin(), batch_.end(), [&](Index other) {
          const Index i = stored_ + other;
          return std::abs(w[i] - box.centre[i]) < 0.9 * box.bound[i];
        }))
      continue;
    batch_.push_back(j);
    pending.erase(pending.begin() + at);
  }
}

void DenseSweeper::commit_batch(Team& team) {
  const Index count = size_of(batch_);
  auto fitted = results_.bottomRows(variables());
  for (Index later = 1; later < count; ++later) {
    const Column& column = columns_[batch_[later]];
    const Box& box = boxes_[batch_[later]];
    for (Index earlier = 0; earlier < later; ++earlier) {
      double entry = 0;
      for (Index k = 0; k < size_of(column.index); ++k)
        entry += fitted(column.index[k], earlier) * column.value[k];
      const Index i = stored_ + batch_[earlier];
      fitted(i, later) = fitted(stored_ + batch_[later], earlier) = entry;
      loose_ = loose_ || std::abs(entry - box.centre[i]) > box.bound[i];
    }
  }
  constexpr Index kSpan = 256;
  team.for_each(blocks_in(variables(), kSpan), 32 * real(kSpan * count), [&](Index task, int) {
    const Index end = std::min(variables(), (task + 1) * kSpan);
    for (Index i = task * kSpan; i < end; ++i)
      for (Index slot = 0; slot < count; ++slot) {
        const Index own = stored_ + batch_[slot];
        if (own == i) w_.col(own).head(results_.rows()) = results_.col(slot);
        w_(root_ + own, i) = fitted(i, slot);
      }
  });
}

}  // namespace scamrce::detail
