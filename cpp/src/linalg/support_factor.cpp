#include "linalg/support_factor.hpp"

#include <cmath>

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {
constexpr Index kCachedRows = 1000;  // In a larger matrix, each entry gathered is a cache miss.

// Rotates two columns so that the first entry of `extra` would become zero.
void absorb(double* column, double* extra, Index size) {
  const double length = std::sqrt(column[0] * column[0] + extra[0] * extra[0]);
  const double cosine = column[0] / length;
  const double sine = extra[0] / length;
  for (Index r = 1; r < size; ++r) {
    const double entry = column[r];
    column[r] = cosine * entry + sine * extra[r];
    extra[r] = cosine * extra[r] - sine * entry;
  }
  column[0] = length;
}

}  // namespace

void SupportFactor::remove(const Indices& positions) {
  const Index first = positions.front();
  // Many rotations cost more than factoring again, and would keep a floored pivot's error.
  if (valid_ < size_ || 1024 * size_of(positions) > size_ * (size_ + 32) ||
      inverse_diagonal_.segment(first, size_ - first).maxCoeff() > 1e3)
    return keep(first);

  staying_.clear();
  for (Index r = first, next = 0; r < size_; ++r) {
    if (next < size_of(positions) && positions[next] == r)
      ++next;
    else
      staying_.push_back(narrow(r));
  }
  for (const auto c : staying_)
    for (const auto k : positions)
      if (k < c) absorb(&storage_(c, c), &storage_(c, k), size_ - c);

  valid_ = size_ = first + size_of(staying_);
  for (Index c = 0; c < size_; ++c) {
    const double* from = storage_.col(c < first ? c : staying_[c - first]).data();
    double* to = storage_.col(c).data();
    for (Index r = std::max(c, first); r < size_; ++r) to[r] = from[staying_[r - first]];
    if (c >= first) inverse_diagonal_[c] = 1 / to[c];
  }
}

bool SupportFactor::factor(const double* matrix, Index ld, const Indices& support, PivotRule rule,
                           double scale, const double* v) {
  size_ = size_of(support);
  const Index padded = round_up(size_, kQuad);
  if (padded > storage_.cols()) {
    // An odd number of cache lines between columns spreads a row over all cache sets.
    const Index capacity = round_up(padded + padded / 4, 16) + 8;
    // Keeping what is valid makes the rounding independent of what this object factored before.
    storage_.conservativeResize(capacity, capacity);
    inverse_diagonal_.conservativeResize(capacity);
  }
  triangle_ = {storage_.data(), storage_.rows(), padded, inverse_diagonal_.data()};

  const Index first = valid_ >= size_ ? padded : valid_ / kQuad * kQuad;
  const std::int32_t* index = support.data();
  for (Index c = 0; c < size_ && first < size_; ++c) {
    const double* from = matrix + index[c] * ld;
    double* to = storage_.col(c).data();
    const Index top = std::max(c, first);
    if (ld > kCachedRows && c + 1 < size_) {
      const double* next = matrix + index[c + 1] * ld;
      for (Index r = top; r < size_; ++r) prefetch(next + index[r]);
    }
    if (v == nullptr) {
      for (Index r = top; r < size_; ++r) to[r] = from[index[r]];
    } else {
      const double along = scale * v[index[c]];
      for (Index r = top; r < size_; ++r) to[r] = from[index[r]] - along * v[index[r]];
    }
  }
  for (Index r = size_; r < padded; ++r) {
    storage_.row(r).head(r).setZero();
    storage_(r, r) = inverse_diagonal_[r] = 1;
  }
  const bool positive = first == padded || factor_rows(triangle_, first, rule);
  valid_ = positive ? size_ : 0;
  return positive;
}

void SupportFactor::solve(double* x) const {
  std::fill(x + size_, x + triangle_.size, 0.0);
  solve_factored(triangle_, x);
}

}  // namespace scamrce::detail
