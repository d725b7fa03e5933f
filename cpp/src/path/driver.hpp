// The one loop over penalties, for every solver.
//
// A fit depends only on the fits above it in the plan, so the order in which threads take the
// branches cannot change any result.
#pragma once

#include <functional>

#include "path/plan.hpp"
#include "solvers/method.hpp"

namespace scamrce::detail {

// Solves the pair at this position, with a method that holds its warm start.
using SolveFit = std::function<void(Index, Method&, ThreadPool&)>;

// Calls `solve_fit` for each pair of the plan, on the pool's threads, until the call must stop.
void walk_path(const Plan& plan, const Design& design, std::unique_ptr<Method> method,
               CallContext& call, ThreadPool& pool, const SolveFit& solve_fit);

}  // namespace scamrce::detail
