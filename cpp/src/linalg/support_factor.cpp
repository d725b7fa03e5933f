#include "linalg/support_factor.hpp"

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {
constexpr Index kCachedRows = 1000;  // In a larger matrix, each entry gathered is a cache miss.
}

bool SupportFactor::factor(const double* matrix, Index ld, const Indices& support, PivotRule rule,
                           double scale, const double* v) {
  size_ = size_of(support);
  const Index padded = round_up(size_, kQuad);
  if (padded > storage_.cols()) {
    // An odd number of cache lines between columns spreads a row over all cache sets.
    const Index capacity = round_up(padded + padded / 4, 16) + 8;
    storage_.resize(capacity, capacity);
    inverse_diagonal_.resize(capacity);
    valid_ = 0;
  }
  triangle_ = {storage_.data(), storage_.rows(), padded, inverse_diagonal_.data()};

  const Index first = std::min(valid_, size_) / kQuad * kQuad;
  const std::int32_t* index = support.data();
  for (Index c = 0; c < size_; ++c) {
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
    storage_(r, r) = 1;
  }
  const bool positive = factor_rows(triangle_, first, rule);
  valid_ = positive ? size_ : 0;
  return positive;
}

void SupportFactor::solve(double* x) const {
  std::fill(x + size_, x + triangle_.size, 0.0);
  solve_factored(triangle_, x);
}

}  // namespace scamrce::detail
