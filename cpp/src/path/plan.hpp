// Which fit each pair of penalties starts from. Any list becomes a tree: a path one chain, and a
// grid a trunk with a branch for each row or column.
#pragma once

#include <vector>

#include "scamrce/solve.hpp"

namespace scamrce::detail {

struct Plan {
  Plan(const std::vector<Penalties>& penalties, Index p, Index q);

  std::vector<WarmStart> starts;  // Most heavily penalised first.
  Index leaves = 0;
  // For each pair, those that start from it, with the largest subtree last.
  std::vector<std::vector<Index>> children;
};

}  // namespace scamrce::detail
