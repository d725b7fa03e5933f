#include "solvers/dual/anderson.hpp"

#include <algorithm>

#include "linalg/cholesky.hpp"
#include "linalg/large_matrix.hpp"

namespace scamrce::detail {

void Anderson::reset(Index depth, Index entries) {
  constexpr Index kMostEntries = 62'500'000;  // Of results and of steps: 1 GB together.
  depth_ = std::min(depth, kMostEntries / entries) - 1;
  seen_ = 0;
  has_last_ = false;
}

void Anderson::record(const Mat& before, const ConstMatRef& after, ThreadPool& pool) {
  if (depth_ < 1) return;
  result_changes_.resize(depth_);
  step_changes_.resize(depth_);
  products_.conservativeResize(depth_, depth_);
  const Index slot = seen_ % depth_;
  seen_ += has_last_ ? 1 : 0;
  const Index count = std::min(seen_, depth_);
  for (Mat* matrix : {&last_result_, &result_changes_[slot]})
    resize_large(*matrix, after.rows(), after.cols());
  // The steps only choose the mix, and in a large point the last rows are sample enough.
  constexpr Index kSample = 500'000;
  const Index measured = std::min(after.rows(), std::max(after.cols(), kSample / after.cols()));
  for (Mat* matrix : {&last_step_, &step_changes_[slot]})
    resize_large(*matrix, measured, after.cols());

  // A column at a time, so that each is read from memory once.
  Mat partial = Mat::Zero(2 * count, after.cols());
  pool.for_each(after.cols(), 16 * real((count + 2) * after.rows()), [&](Index j, int /*thread*/) {
    const auto step = after.col(j).tail(measured) - before.col(j).tail(measured);
    if (has_last_) {
      result_changes_[slot].col(j) = after.col(j) - last_result_.col(j);
      step_changes_[slot].col(j) = step - last_step_.col(j);
    }
    last_result_.col(j) = after.col(j);
    last_step_.col(j) = step;
    for (Index k = 0; k < count; ++k) {
      partial(k, j) = step_changes_[k].col(j).dot(last_step_.col(j));
      if (has_last_)
        partial(count + k, j) = step_changes_[k].col(j).dot(step_changes_[slot].col(j));
    }
  });
  overlaps_ = partial.topRows(count).rowwise().sum();
  for (Index k = 0; has_last_ && k < count; ++k)
    products_(k, slot) = products_(slot, k) = partial.row(count + k).sum();
  has_last_ = true;
}

bool Anderson::extrapolate(MatRef after, ThreadPool& pool) {
  constexpr double kRidge = 1e-9;      // Nearly parallel steps must still be invertible.
  constexpr double kWildestMix = 1e4;  // More would only amplify the sweeps' own errors.
  const Index count = std::min(seen_, depth_);
  if (count < 1) return false;
  Mat inverse = products_.topLeftCorner(count, count);
  inverse.diagonal() *= 1 + kRidge;
  if (!invert(inverse, pool)) return false;
  const Vec mix = inverse.lazyProduct(overlaps_);
  if (!(mix.cwiseAbs().sum() < kWildestMix)) return false;
  pool.for_each(after.cols(), 16 * real(count * after.rows()), [&](Index j, int /*thread*/) {
    for (Index k = 0; k < count; ++k) after.col(j) -= mix[k] * result_changes_[k].col(j);
  });
  return true;
}

}  // namespace scamrce::detail
