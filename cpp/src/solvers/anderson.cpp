#include "solvers/anderson.hpp"

#include <algorithm>

#include "linalg/cholesky.hpp"

namespace scamrce::detail {

void Anderson::reset(Index depth, Index entries) {
  depth_ = std::min(depth, Index{62'500'000} / entries);
  seen_ = 0;
}

bool Anderson::extrapolate(const Mat& before, MatRef after, Team& team) {
  if (depth_ < 2) return false;
  const Index slot = seen_ % depth_;
  const Index count = std::min(++seen_, depth_);
  results_.resize(depth_);
  steps_.resize(depth_);
  products_.conservativeResize(depth_, depth_);
  results_[slot].resize(after.rows(), after.cols());
  steps_[slot].resize(after.rows(), after.cols());

  // A column at a time, so that each is read from memory once.
  Mat partial(count, after.cols());
  const double flops = 16 * real(count * after.rows());
  team.for_each(after.cols(), flops, [&](Index j, int /*member*/) {
    results_[slot].col(j) = after.col(j);
    steps_[slot].col(j) = after.col(j) - before.col(j);
    for (Index k = 0; k < count; ++k) partial(k, j) = steps_[k].col(j).dot(steps_[slot].col(j));
  });
  for (Index k = 0; k < count; ++k) products_(k, slot) = products_(slot, k) = partial.row(k).sum();
  if (count < 2) return false;

  Mat factor = products_.topLeftCorner(count, count);
  factor.diagonal() *= 1 + 1e-11;
  if (!cholesky(factor, team)) return false;
  Mat scratch(count, count);
  invert_factored(factor, scratch, team);
  Vec mix = factor.rowwise().sum();
  mix /= mix.sum();
  if (!(mix.cwiseAbs().sum() < 1e4)) return false;
  // Mixing differences keeps the entries that lie on a face of the box exactly there.
  team.for_each(after.cols(), flops, [&](Index j, int /*member*/) {
    for (Index k = 0; k < count; ++k)
      if (k != slot) after.col(j) += mix[k] * (results_[k].col(j) - results_[slot].col(j));
  });
  return true;
}

}  // namespace scamrce::detail
