// Anderson extrapolation of a fixed-point iteration. The differences between successive sweeps
// sample the iteration's Jacobian, and the combination of them that best cancels the last step
// is subtracted from its result.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

class Anderson {
 public:
  // Forgets everything. The depth is cut where it would take more than 1 GB.
  void reset(Index depth, Index entries);
  // Notes that a step led from `before` to `after`.
  void record(const Mat& before, const ConstMatRef& after, ThreadPool& pool);
  // Overwrites the last result with a better guess, if there is one. Returns whether there was.
  bool extrapolate(MatRef after, ThreadPool& pool);

 private:
  Mat last_result_, last_step_;
  std::vector<Mat> result_changes_, step_changes_;
  Mat products_;
  Vec overlaps_;  // Of each step change with the last step.
  Index depth_ = 0;
  Index seen_ = 0;
  bool has_last_ = false;
};

}  // namespace scamrce::detail
