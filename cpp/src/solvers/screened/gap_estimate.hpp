// A guess at a block's duality gap from a few random probes, which tells when to pay for a proof.
#pragma once

#include "solvers/screened/feasible_point.hpp"

namespace scamrce::detail {

// Of the gap times the block's size. `estimate` has the indices of WorkingSets::estimate.
double estimate_width(const DualPoint& point, const Estimate& estimate, const Variables& variables,
                      ThreadPool& pool);

}  // namespace scamrce::detail
