// Ways to bring a dual point into its box.
#pragma once

#include "solvers/dual/certifier.hpp"
#include "solvers/dual/sweeper.hpp"

namespace scamrce::detail {

// Clips C, which may leave W indefinite. A is tied to Z, so it stays.
void clip(GroupPoint& group, ThreadPool& pool);

// Takes a positive definite point into the box, and keeps it so. Throws InvalidInput if the box
// holds no such point, since the problem is then unbounded.
void enter_box(Sweeper& sweeper, Certifier& certifier, ThreadPool& pool);

}  // namespace scamrce::detail
