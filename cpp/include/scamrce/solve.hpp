// Solving at one pair of penalties or at many.
#pragma once

#include <vector>

#include "scamrce/options.hpp"
#include "scamrce/problem.hpp"
#include "scamrce/result.hpp"

namespace scamrce {

/// The smallest pair at which every penalised link and edge is zero. If some weights are zero this
/// takes a fit of the free entries, and is only approximate should `time_limit` cut that short.
Penalties null_penalties(const Problem& problem, const Options& options = {});

Fit solve(const Problem& problem, Penalties penalties, const Options& options = {});

/// One fit for each pair, in the order given. The pairs may form a path, a grid or neither: each
/// starts from its nearest more heavily penalised neighbours. After a time limit or an interrupt,
/// or if memory runs out once a fit is finished, the pairs not reached hold the null model, with
/// that status.
std::vector<Fit> solve_path(const Problem& problem, const std::vector<Penalties>& penalties,
                            const Options& options = {});

/// Two positions in a list of penalties: a fit, and the fit that it starts from.
struct WarmStart {
  Index fit;
  Index from;  ///< -1 for the first.
};

/// The warm starts that `solve_path` uses, ordered so that every `from` is solved before it is
/// used.
std::vector<WarmStart> warm_start_order(const Problem& problem,
                                        const std::vector<Penalties>& penalties);

/// `count` pairs in geometric steps from `first` down to `ratio` times it.
std::vector<Penalties> geometric_path(Penalties first, Index count, double ratio);

}  // namespace scamrce
