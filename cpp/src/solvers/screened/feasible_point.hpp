// A dual point that lies exactly inside the box, in double precision, close to a block's own.
#pragma once

#include <optional>

#include "solvers/screened/working_sets.hpp"

namespace scamrce::detail {

struct DualPoint {
  const Block* block;
  SparseMatrix extra;  // C is the block's plus this.
  Mat z;
  double rounding_cost = 0;  // What the dual value may lose to rounding in Rx'Z.
};

// Screens the block afresh, which changes `sets`. `omega` is that of their estimate. Nothing if
// they had no room for all that is outside the box.
std::optional<DualPoint> feasible_point(const Block& block, WorkingSets& sets,
                                        const SparseMatrix& omega, const Penalty& penalty,
                                        ThreadPool& pool);

}  // namespace scamrce::detail
