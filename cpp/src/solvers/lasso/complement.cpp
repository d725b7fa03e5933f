#include "solvers/lasso/complement.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"

namespace scamrce::detail {

bool Complement::reset(const ConstMatRef& w, ThreadPool& pool) {
  size_ = w.rows();
  inverse_.setZero(round_up(size_, 8), size_);
  scratch_.resize(size_, size_);
  for (Vec* vector : {&pivot_column_, &coefficients_, &first_coefficients_, &side_, &change_})
    vector->resize(size_);
  auto k = inverse_.topRows(size_);
  k = w;
  if (!cholesky(k, pool)) return false;
  invert_factored(k, scratch_, pool);
  return true;
}

// b += V[:, entries] steps.
void Complement::move(Index own, const Indices& entries) {
  if (entries.empty()) return;
  combine_columns(inverse_.data(), inverse_.rows(), size_, entries.data(), steps_.data(),
                  size_of(entries), change_.data());
  coefficients_ += change_ - change_[own] / inverse_(own, own) * inverse_.col(own).head(size_);
}

// Puts w_i on the face that goes with a coefficient of sign `side`.
void Complement::fix(const Box& box, Index i, double side, double* fitted) {
  constexpr double kRounding = 4 * kEpsilon;  // A smaller move is not worth a column of V.
  const double face = box.centre[i] - side * box.bound[i];
  if (std::abs(face - fitted[i]) > kRounding) {
    moved_.push_back(narrow(i));
    steps_.push_back(face - fitted[i]);
  }
  fitted[i] = face;
  side_[i] = side;
}

bool Complement::solve(const Box& box, Index own, double own_centre, const double* current,
                       Column& column, double* fitted) {
  const double* k = inverse_.col(own).data();
  const double variance = 1 / k[own];
  coefficients_ = first_coefficients_ = -variance * inverse_.col(own).head(size_);
  inside_.clear();
  moved_.clear();
  steps_.clear();
  factor_.keep(0);
  // The first guess is where each entry would go if it alone could move.
  for (Index i = 0; i < size_; ++i) {
    fitted[i] = current[i];
    side_[i] = 0;
    if (i == own) continue;
    const double curvature = inverse_(i, i) + k[i] * coefficients_[i];
    const double pull = (box.centre[i] - current[i]) * curvature + coefficients_[i];
    if (std::abs(pull) >= box.bound[i] * curvature)
      fix(box, i, std::copysign(1.0, pull), fitted);
    else
      inside_.push_back(narrow(i));
  }

  constexpr int kRounds = 8;  // These exchanges can cycle, and ColumnLasso then takes over.
  for (int round = 0;; ++round) {
    move(own, moved_);
    if (!factor_.factor(inverse_.data(), inverse_.rows(), inside_, {}, variance, k)) return false;
    steps_.resize(round_up(size_of(inside_), 4));
    for (Index a = 0; a < size_of(inside_); ++a) steps_[a] = -coefficients_[inside_[a]];
    factor_.solve(steps_.data());
    for (Index a = 0; a < size_of(inside_); ++a) fitted[inside_[a]] += steps_[a];
    move(own, inside_);

    moved_.clear();
    steps_.clear();
    const Index before = size_of(inside_);
    for (Index i = 0; i < size_; ++i)
      if (side_[i] * coefficients_[i] < 0 && box.bound[i] > 0) inside_.push_back(narrow(i));
    bool settled = size_of(inside_) == before;
    leaving_.clear();
    Index kept = 0;
    for (Index a = 0; a < size_of(inside_); ++a) {
      const auto i = inside_[a];
      const double offset = box.centre[i] - fitted[i];
      if (a < before && std::abs(offset) > box.bound[i] * (1 + kBoxTolerance)) {
        fix(box, i, std::copysign(1.0, offset), fitted);
        leaving_.push_back(narrow(a));
        settled = false;
      } else {
        side_[i] = 0;
        inside_[kept++] = i;
      }
    }
    inside_.resize(kept);
    if (settled) break;
    if (round == kRounds) return false;
    if (!leaving_.empty()) factor_.remove(leaving_);
  }

  // The change in w'Vw, which loses fewer digits than w'Vw itself would.
  const double residual =
      variance + (own_centre - current[own]) -
      (Entries(fitted, size_) - Entries(current, size_)).dot(coefficients_ + first_coefficients_);
  constexpr double kSingular = 1e-10;  // The inverse cannot resolve a smaller variance.
  if (!(residual > kSingular)) return false;
  column.precision = 1 / residual;
  column.index.resize(size_);
  column.value.resize(size_);
  Index count = 0;
  for (Index i = 0; i < size_; ++i) {
    column.index[count] = narrow(i);
    column.value[count] = coefficients_[i];
    count += side_[i] != 0 ? 1 : 0;
  }
  column.index.resize(count);
  column.value.resize(count);
  return true;
}

void Complement::update(Index own, const Column& column) {
  pivot_column_ = inverse_.col(own).head(size_);
  change_.setZero();
  for (Index a = 0; a < size_of(column.index); ++a) change_[column.index[a]] = column.value[a];
  change_[own] = -1;
  add_rank_two(inverse_.data(), inverse_.rows(), size_, -1 / pivot_column_[own],
               pivot_column_.data(), column.precision, change_.data());
}

}  // namespace scamrce::detail
