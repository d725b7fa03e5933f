// Tells when an iteration has stopped getting anywhere.
#pragma once

#include <algorithm>

#include "linalg/types.hpp"

namespace scamrce::detail {

class StallDetector {
 public:
  // `patience` checks in a row without progress are a stall.
  explicit StallDetector(Index patience, double error = kInfinity)
      : patience_(patience), least_error_(error) {}

  // `error` is what the solver compares with tol. `improved` says that its objective has gained
  // more than rounding, which counts as progress even while the error stands still.
  void record(double error, bool improved) {
    idle_checks_ = improved || error < kProgress * least_error_ ? 0 : idle_checks_ + 1;
    least_error_ = std::min(least_error_, error);
  }
  bool idle() const { return idle_checks_ > 0; }
  bool stalled() const { return idle_checks_ >= patience_; }
  void restart() { idle_checks_ = 0; }

 private:
  static constexpr double kProgress = 0.99;  // Any slower, a digit takes hundreds of checks.

  Index patience_;
  Index idle_checks_ = 0;
  double least_error_;
};

}  // namespace scamrce::detail
