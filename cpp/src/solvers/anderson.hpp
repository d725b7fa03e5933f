// Anderson extrapolation of a fixed-point iteration: the affine combination of the last few
// results whose combined step is shortest.
#pragma once

#include "linalg/team.hpp"
#include "linalg/types.hpp"

namespace scamrce::detail {

class Anderson {
 public:
  // Forgets the history. The depth is cut where it would take more than 1 GB.
  void reset(Index depth, Index entries);
  // Notes that a step led from `before` to `after`, and overwrites `after` with a better guess if
  // there is one. Returns whether there was.
  bool extrapolate(const Mat& before, MatRef after, Team& team);

 private:
  std::vector<Mat> results_, steps_;
  Mat products_;
  Index depth_ = 0;
  Index seen_ = 0;
};

}  // namespace scamrce::detail
