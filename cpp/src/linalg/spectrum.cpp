#include "linalg/spectrum.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/columns.hpp"

namespace scamrce::detail {
namespace {
constexpr Index kPollSize = 128;  // Smaller decompositions take a few milliseconds in all.
}

Spectrum::Spectrum(Index size)
    : reflections_(size, size),
      vectors_(size, size),
      values_(size),
      off_diagonal_(size),
      work_(2 * size),
      all_(size) {
  std::iota(all_.begin(), all_.end(), 0);
}

void Spectrum::compute(const ConstMatRef& a, ThreadPool& pool) {
  tridiagonalize(a, pool);
  accumulate_reflections(pool);
  diagonalize(true, pool);
}

double Spectrum::smallest_value(const ConstMatRef& a, ThreadPool& pool) {
  tridiagonalize(a, pool);
  diagonalize(false, pool);
  return values_.minCoeff();
}

// Step k reflects by I - u u', |u|^2 = 2, and leaves u below the diagonal of column k.
void Spectrum::tridiagonalize(const ConstMatRef& a, ThreadPool& pool) {
  const Index size = a.rows();
  scale_ = std::max(a.cwiseAbs().maxCoeff(), std::numeric_limits<double>::min());
  reflections_ = a / scale_;
  for (Index k = 0; k < size; ++k) {
    if (size > kPollSize) pool.poll();
    values_[k] = reflections_(k, k);
    const Index rest = size - k - 1;
    auto u = reflections_.col(k).tail(rest);
    const double norm = u.norm();
    off_diagonal_[k] = 0;
    if (norm < kEpsilon * kEpsilon) {
      u.setZero();
      continue;
    }
    off_diagonal_[k] = -std::copysign(norm, u[0]);
    u[0] -= off_diagonal_[k];
    u /= std::sqrt(norm * std::abs(u[0]));

    double* trailing = &reflections_(k + 1, k + 1);
    auto w = work_.head(rest);
    auto difference = work_.tail(rest);
    combine_columns(trailing, size, rest, all_.data(), u.data(), rest, w.data());
    w -= u.dot(w) / 2 * u;
    // u w' + w u' = ((u + w)(u + w)' - (u - w)(u - w)') / 2, after balancing the two norms.
    const double balance = w.norm();
    if (balance == 0) continue;
    difference = u - w / balance;
    w = u + w / balance;
    add_rank_two(trailing, size, rest, -balance / 2, w.data(), balance / 2, difference.data());
  }
}

void Spectrum::accumulate_reflections(ThreadPool& pool) {
  const Index size = vectors_.rows();
  vectors_.setIdentity();
  for (Index k = size - 2; k >= 0; --k) {
    if (size > kPollSize) pool.poll();
    const auto u = reflections_.col(k).tail(size - k - 1);
    for (Index j = k + 1; j < size; ++j) {
      auto column = vectors_.col(j).tail(u.size());
      column -= u.dot(column) * u;
    }
  }
}

void Spectrum::diagonalize(bool with_vectors, ThreadPool& pool) {
  const Index size = values_.size();
  const auto negligible = [this](Index k) {
    return std::abs(off_diagonal_[k]) <=
           kEpsilon * (std::abs(values_[k]) + std::abs(values_[k + 1]) + kEpsilon);
  };
  // Wilkinson's shift needs about two steps a value; the bound matters only for NaN input.
  for (Index last = size - 1, steps = 0; last > 0 && steps < 30 * size;) {
    if (negligible(last - 1)) {
      --last;
      continue;
    }
    Index first = last - 1;
    while (first > 0 && !negligible(first - 1)) --first;
    if (size > kPollSize) pool.poll();
    implicit_qr_step(first, last, with_vectors);
    ++steps;
  }
  values_ *= scale_;
}

void Spectrum::implicit_qr_step(Index first, Index last, bool with_vectors) {
  auto& d = values_;
  auto& e = off_diagonal_;
  const double half_gap = (d[last - 1] - d[last]) / 2;
  const double coupling = e[last - 1] * e[last - 1];
  const double shift =
      d[last] -
      coupling / (half_gap + std::copysign(std::sqrt(half_gap * half_gap + coupling), half_gap));
  double lead = d[first] - shift;
  double bulge = e[first];
  for (Index k = first; k < last; ++k) {
    const double length = std::sqrt(lead * lead + bulge * bulge);
    const double c = length > 0 ? lead / length : 1;
    const double s = length > 0 ? bulge / length : 0;
    if (k > first) e[k - 1] = length;
    const double mixed = s * (d[k + 1] - d[k]) + 2 * c * e[k];
    d[k] += s * mixed;
    d[k + 1] -= s * mixed;
    lead = e[k] = c * mixed - e[k];
    if (k + 1 < last) {
      bulge = s * e[k + 1];
      e[k + 1] *= c;
    }
    if (!with_vectors) continue;
    double* left = vectors_.col(k).data();
    double* right = vectors_.col(k + 1).data();
    for (Index i = 0; i < vectors_.rows(); ++i) {
      const double kept = left[i];
      left[i] = c * kept + s * right[i];
      right[i] = c * right[i] - s * kept;
    }
  }
}

}  // namespace scamrce::detail
