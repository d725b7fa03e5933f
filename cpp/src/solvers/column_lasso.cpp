#include "solvers/column_lasso.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"

namespace scamrce::detail {
namespace {

// A dependent variable gets a tiny pivot. The long step that follows then ends where some
// coefficient reaches zero, which exchanges the two as the simplex method would.
constexpr PivotRule kPivots{-1e-6, 1e-13};
// Dropping every wrong sign at once is quick but can cycle. Walking to the first zero cannot.
constexpr Index kBoldRounds = 6;

}  // namespace

bool StoredSystem::factor(const Indices& support, PivotRule rule, SupportFactor& into) {
  return into.factor(matrix_, ld_, support, rule);
}

void StoredSystem::multiply(const Indices& support, const double* values, double* out) {
  combine_columns(matrix_, ld_, size_, support.data(), values, size_of(support), out);
}

bool ColumnLasso::solve(LassoSystem& system, const Box& box, const double* guess, Column& column,
                        double* fitted) {
  if (size_of(in_support_) < box.size) in_support_.resize(box.size);
  load(box, column);
  // A response that its own column has put on a face is about to join this support too.
  if (guess != nullptr)
    add_violators(box, guess, 1 - 10 * kBoxTolerance, std::max<Index>(4, size_of(support_) / 2));
  if (!iterate(system, box, false, fitted)) {
    clear();
    if (!iterate(system, box, true, fitted)) return false;
  }
  store(column);
  return true;
}

bool ColumnLasso::iterate(LassoSystem& system, const Box& box, bool careful, double* fitted) {
  const Index max_rounds = 100 + 10 * std::min<Index>(box.size, 2000);
  Index settled = -1;  // The size of the last support whose signs were right.
  for (Index round = 0; round < 2 * max_rounds; ++round) {
    const Index size = size_of(support_);
    if (!system.factor(support_, kPivots, factor_)) return false;
    solution_.resize(round_up(size, 4));
    for (Index k = 0; k < size; ++k)
      solution_[k] = box.centre[support_[k]] - box.bound[support_[k]] * sign_[k];
    factor_.solve(solution_.data());
    work_ += real(size * size) * (round == 0 ? real(size) / 3 + 16 : 16);

    if (drop_wrong_signs(box, round < kBoldRounds && !careful)) continue;
    const bool repeated = size == settled && round > kBoldRounds &&
                          std::equal(value_.begin(), value_.end(), solution_.begin(),
                                     [](double a, double b) { return std::abs(a - b) <= 1e-12 * std::abs(a); });
    std::copy_n(solution_.begin(), size, value_.begin());
    system.multiply(support_, value_.data(), fitted);
    work_ += 6 * real(size + 2) * real(box.size);
    // If every violator was rejected, only rounding had made it one. The certificate charges for it.
    if (repeated || round >= max_rounds) return true;
    settled = size;
    const Index most = careful || round > 60 ? 1 : std::max<Index>(4, size / 2);
    if (!add_violators(box, fitted, 1 + kBoxTolerance, most))
      return std::all_of(value_.begin(), value_.end(), [](double b) { return std::isfinite(b); });
  }
  return false;
}

void ColumnLasso::clear() {
  for (const auto i : support_) in_support_[i] = 0;
  support_.clear();
  sign_.clear();
  value_.clear();
  factor_.keep(0);
}

void ColumnLasso::load(const Box& box, const Column& column) {
  clear();
  for (Index k = 0; k < size_of(column.index); ++k) {
    const auto i = column.index[k];
    if (box.bound[i] == kInfinity || column.value[k] == 0) continue;
    support_.push_back(i);
    sign_.push_back(std::copysign(1.0, column.value[k]));
    value_.push_back(column.value[k]);
    in_support_[i] = 1;
  }
}

bool ColumnLasso::drop_wrong_signs(const Box& box, bool all_at_once) {
  const Index size = size_of(support_);
  // A free entry has no sign to keep, and a newcomer must clear rounding.
  const auto wrong = [&](Index k) {
    const double bound = box.bound[support_[k]];
    return !(solution_[k] * sign_[k] > (value_[k] == 0 ? kBoxTolerance / 10 * bound : 0)) &&
           bound > 0;
  };
  double step = kInfinity;
  Index blocking = -1;
  for (Index k = 0; k < size; ++k) {
    if (!wrong(k)) continue;
    const double to_zero = value_[k] == 0 ? 0 : value_[k] / (value_[k] - solution_[k]);
    if (to_zero < step || blocking < 0) {
      step = to_zero;
      blocking = k;
    }
  }
  if (blocking < 0) return false;
  Index kept = 0;
  for (Index k = 0; k < size; ++k) {
    if (wrong(k) && (all_at_once || k == blocking || value_[k] == 0)) {
      in_support_[support_[k]] = 0;
      factor_.keep(kept);
      continue;
    }
    support_[kept] = support_[k];
    sign_[kept] = sign_[k];
    value_[kept] = all_at_once ? value_[k] : value_[k] + step * (solution_[k] - value_[k]);
    ++kept;
  }
  support_.resize(kept);
  sign_.resize(kept);
  value_.resize(kept);
  return true;
}

bool ColumnLasso::add_violators(const Box& box, const double* fitted, double response_stretch,
                                Index most) {
  double total = 1;
  for (const double b : value_) total += std::abs(b);
  const double slack = 4 * kEpsilon * total;
  found_.clear();
  find_excesses(fitted, box.centre, box.bound, std::min(response_stretch, 1 + kBoxTolerance), slack,
                box.size, found_);
  ranked_.clear();
  for (const auto i : found_) {
    if (in_support_[i] != 0) continue;
    const double excess = std::abs(box.centre[i] - fitted[i]) - box.bound[i];
    if (i >= box.links || excess > box.bound[i] * kBoxTolerance + slack)
      ranked_.emplace_back(-excess, i);
  }
  most = std::min(most, size_of(ranked_));
  std::partial_sort(ranked_.begin(), ranked_.begin() + most, ranked_.end());
  for (Index k = 0; k < most; ++k) {
    const auto i = ranked_[k].second;
    support_.push_back(i);
    sign_.push_back(box.centre[i] > fitted[i] ? 1 : -1);
    value_.push_back(0);
    in_support_[i] = 1;
  }
  return most > 0;
}

// Largest first: the entries most likely to leave then cost only the factor's last rows.
void ColumnLasso::store(Column& column) {
  column.index.assign(support_.begin(), support_.end());
  column.value.assign(value_.begin(), value_.end());
  for (Index k = 1; k < size_of(support_); ++k) {
    Index at = k;
    for (; at > 0 && 2 * std::abs(column.value[at - 1]) < std::abs(value_[k]); --at) {
      column.index[at] = column.index[at - 1];
      column.value[at] = column.value[at - 1];
    }
    column.index[at] = support_[k];
    column.value[at] = value_[k];
  }
}

}  // namespace scamrce::detail
