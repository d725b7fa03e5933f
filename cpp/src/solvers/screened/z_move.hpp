// A Newton-like step on Z alone, with C fixed.
//
// A sweep is a Gauss-Seidel pass over Z Omega = Rx gamma. Edges pin the smooth modes of C, but few
// links pin those of Z, whose error along Sigma's leading eigenvectors then barely falls. Passes
// over Z alone cost a small part of a sweep, so many can be afforded.
#pragma once

#include "solvers/screened/working_sets.hpp"

namespace scamrce::detail {

// `estimate` is that of `sets`, and `boldness` at most one. Nothing moves if the step shows that
// omega is too far from inverse(Sigma) to be trusted.
void move_z(Block& block, const WorkingSets& sets, const Estimate& estimate, double boldness,
            ThreadPool& pool);

}  // namespace scamrce::detail
