// Ways to bring a dual point into its box.
#pragma once

#include "scamrce/errors.hpp"
#include "solvers/dual/certifier.hpp"
#include "solvers/dual/sweeper.hpp"

namespace scamrce::detail {

// S is indefinite, and its box holds no positive definite matrix.
class BoxIsIndefinite : public InvalidInput {
 public:
  explicit BoxIsIndefinite(const std::string& remedy = "Raise the penalties.")
      : InvalidInput(
            "covariance",
            "is not positive semidefinite, and at these penalties the problem is unbounded. " +
                remedy,
            -1, Fault::Unbounded) {}
};

// Clips C, which may leave W indefinite. A is tied to Z, so it stays.
void clip(GroupPoint& group, ThreadPool& pool);

// Takes a positive definite point into the box, and keeps it so. Throws InvalidInput if the box
// holds no such point, since the problem is then unbounded.
void enter_box(Sweeper& sweeper, Certifier& certifier, ThreadPool& pool);

}  // namespace scamrce::detail
