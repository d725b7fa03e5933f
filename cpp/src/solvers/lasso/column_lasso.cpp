#include "solvers/lasso/column_lasso.hpp"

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

// Growing a support by half keeps the rounds few, and the rejected newcomers too.
Index most_newcomers(Index support) {
  constexpr Index kAtLeast = 4;  // The factor computes rows in fours anyway.
  return std::max(kAtLeast, support / 2);
}

double negligible_excess(const Box& box, Guess guess, const double* fitted) {
  if (guess.leniency == 0) return 0;
  const auto step = Entries(fitted, box.size) - Entries(guess.fitted, box.size);
  return guess.leniency *
         (Entries(box.bound, box.size).array() < kInfinity).select(step, 0).squaredNorm();
}

}  // namespace

bool StoredSystem::factor(const Indices& support, PivotRule rule, SupportFactor& into) {
  return into.factor(matrix_, ld_, support, rule);
}

void StoredSystem::multiply(const Indices& support, const double* values, double* out) {
  combine_columns(matrix_, ld_, size_, support.data(), values, size_of(support), out);
}

bool ColumnLasso::solve(LassoSystem& system, const Box& box, Guess guess, Column& column,
                        double* fitted) {
  load(box, column);
  constexpr double kOnFace = 1 - 10 * kBoxTolerance;  // Allows for the error of the other solve.
  // A response that its own column has put on a face is about to join this support too.
  if (guess.fitted != nullptr)
    add_violators(box, guess.fitted, kOnFace, most_newcomers(size_of(support_)));
  if (!iterate(system, box, guess, false, fitted)) {
    load(box, {});
    if (!iterate(system, box, {}, true, fitted)) return false;
  }
  store(column);
  return true;
}

bool ColumnLasso::solve(const Mat& w, const Box& box, Vec& values) {
  Column& column = sparse_values_;
  column.index.clear();
  column.value.clear();
  for (Index i = 0; i < values.size(); ++i) {
    if (values[i] == 0) continue;
    column.index.push_back(narrow(i));
    column.value.push_back(values[i]);
  }
  fitted_.resize(values.size());
  StoredSystem system(w.data(), w.rows(), w.cols());
  if (!solve(system, box, {}, column, fitted_.data())) return false;
  values.setZero();
  for (Index k = 0; k < size_of(column.index); ++k) values[column.index[k]] = column.value[k];
  return true;
}

bool ColumnLasso::iterate(LassoSystem& system, const Box& box, Guess guess, bool careful,
                          double* fitted) {
  // Only rounding can make it cycle, so the limit is far above what joining one by one takes.
  constexpr Index kSpareRounds = 100;
  constexpr Index kRoundsPerEntry = 10;
  constexpr Index kLargestSupport = 2000;
  constexpr Index kPatientRounds = 60;  // After so many, newcomers are displacing one another.
  constexpr double kUnchanged = 1e-12;  // Two solves on one support agree about this closely.
  const Index max_rounds = kSpareRounds + kRoundsPerEntry * std::min(box.size, kLargestSupport);
  Index settled = -1;  // The size of the last support whose signs were right.
  for (Index round = 0; round < 2 * max_rounds; ++round) {
    const Index size = size_of(support_);
    if (!system.factor(support_, kPivots, factor_)) return false;
    if (!careful && has_redundant_free_entry(box)) return false;
    solution_.resize(round_up(size, 4));
    for (Index k = 0; k < size; ++k)
      solution_[k] = box.centre[support_[k]] - box.bound[support_[k]] * sign_[k];
    factor_.solve(solution_.data());
    work_ += real(size * size) * (round == 0 ? real(size) / 3 + 16 : 16);

    if (drop_wrong_signs(box, round < kBoldRounds && !careful)) continue;
    const bool repeated =
        size == settled && round > kBoldRounds &&
        std::equal(value_.begin(), value_.end(), solution_.begin(),
                   [](double a, double b) { return std::abs(a - b) <= kUnchanged * std::abs(a); });
    std::copy_n(solution_.begin(), size, value_.begin());
    system.multiply(support_, value_.data(), fitted);
    work_ += 6 * real(size + 2) * real(box.size);
    // If every violator was rejected, only rounding had made it one. The certificate charges for
    // it.
    if (repeated || round >= max_rounds) return true;
    settled = size;
    // Where one variable explains the others' violations, it is enough by itself.
    const Index most = careful || round > kPatientRounds || size == 0 ? 1 : most_newcomers(size);
    if (!add_violators(box, fitted, 1 + kBoxTolerance, most, negligible_excess(box, guess, fitted)))
      return std::all_of(value_.begin(), value_.end(), [](double b) { return std::isfinite(b); });
  }
  return false;
}

// No sign would ever remove it, and its coefficient would be amplified rounding. Entries that join
// one at a time do so only if they are needed.
bool ColumnLasso::has_redundant_free_entry(const Box& box) const {
  constexpr double kDependent = 1e5;  // The others leave it under 1e-10 of its variance.
  for (Index k = 0; k < size_of(support_); ++k)
    if (factor_.inverse_diagonal(k) > kDependent && box.bound[support_[k]] == 0) return true;
  return false;
}

void ColumnLasso::load(const Box& box, const Column& column) {
  factor_.keep(0);
  open_bound_.assign(box.bound, box.bound + box.size);
  support_ = column.index;
  value_ = column.value;
  sign_.resize(value_.size());
  Index kept = 0;
  for (Index k = 0; k < size_of(support_); ++k) {
    if (box.bound[support_[k]] == kInfinity || value_[k] == 0) continue;
    open_bound_[support_[k]] = kInfinity;
    sign_[kept] = std::copysign(1.0, value_[k]);
    support_[kept] = support_[k];
    value_[kept++] = value_[k];
  }
  truncate(kept);
}

void ColumnLasso::truncate(Index size) {
  support_.resize(size);
  sign_.resize(size);
  value_.resize(size);
}

bool ColumnLasso::drop_wrong_signs(const Box& box, bool all_at_once) {
  const Index size = size_of(support_);
  constexpr double kLeastNewcomer = kBoxTolerance / 10;  // Of its bound; less than let it join.
  // A free entry has no sign to keep, and a newcomer must clear rounding.
  const auto wrong = [&](Index k) {
    const double bound = box.bound[support_[k]];
    return !(solution_[k] * sign_[k] > (value_[k] == 0 ? kLeastNewcomer * bound : 0)) && bound > 0;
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
  leaving_.clear();
  Index kept = 0;
  for (Index k = 0; k < size; ++k) {
    if (wrong(k) && (all_at_once || k == blocking || value_[k] == 0)) {
      open_bound_[support_[k]] = box.bound[support_[k]];
      leaving_.push_back(narrow(k));
      continue;
    }
    support_[kept] = support_[k];
    sign_[kept] = sign_[k];
    value_[kept] = all_at_once ? value_[k] : value_[k] + step * (solution_[k] - value_[k]);
    ++kept;
  }
  factor_.remove(leaving_);
  truncate(kept);
  return true;
}

bool ColumnLasso::add_violators(const Box& box, const double* fitted, double response_stretch,
                                Index most, double negligible) {
  constexpr double kRounding = 4 * kEpsilon;  // Of an entry of Wb, per unit of |b|.
  constexpr double kFreeSlack = 256;  // A free entry has no bound to hide the solve's error in.
  const double slack = kRounding * (1 + Entries(value_.data(), size_of(value_)).lpNorm<1>());
  violators_.clear();
  find_excesses(fitted, box.centre, open_bound_.data(),
                std::min(response_stretch, 1 + kBoxTolerance), slack, box.size, violators_);
  ranked_.clear();
  for (const auto i : violators_) {
    const double excess = std::abs(box.centre[i] - fitted[i]) - box.bound[i];
    if (box.bound[i] == 0 && excess < kFreeSlack * slack) continue;
    if (i >= box.links || excess > box.bound[i] * kBoxTolerance + slack)
      ranked_.emplace_back(-excess, i);
  }
  double squares = 0;
  for (const auto& violator : ranked_) squares += violator.first * violator.first;
  if (squares > 0 && squares < negligible) {
    loose_ = true;
    return false;
  }
  most = std::min(most, size_of(ranked_));
  std::partial_sort(ranked_.begin(), ranked_.begin() + most, ranked_.end());
  for (Index k = 0; k < most; ++k) {
    const auto i = ranked_[k].second;
    support_.push_back(i);
    sign_.push_back(box.centre[i] > fitted[i] ? 1 : -1);
    value_.push_back(0);
    open_bound_[i] = kInfinity;
  }
  return most > 0;
}

// Largest first: the entries most likely to leave then cost only the factor's last rows.
void ColumnLasso::store(Column& column) {
  constexpr double kMuchLarger = 2;  // A rough order will do, and rarely needs a move.
  column.index.assign(support_.begin(), support_.end());
  column.value.assign(value_.begin(), value_.end());
  for (Index k = 1; k < size_of(support_); ++k) {
    Index at = k;
    for (; at > 0 && kMuchLarger * std::abs(column.value[at - 1]) < std::abs(value_[k]); --at) {
      column.index[at] = column.index[at - 1];
      column.value[at] = column.value[at - 1];
    }
    column.index[at] = support_[k];
    column.value[at] = value_[k];
  }
}

}  // namespace scamrce::detail
