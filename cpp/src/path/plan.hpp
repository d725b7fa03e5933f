// Which fit each pair of penalties starts from. Any list becomes a tree: a path one chain, and a
// grid a trunk with a branch for each row or column.
#pragma once

#include <vector>

#include "scamrce/result.hpp"

namespace scamrce::detail {

struct Plan {
  // `link_share`, from 0 to 1, is how much of the solution lambda_gamma governs.
  Plan(const std::vector<Penalties>& penalties, double link_share);

  Index root = 0;
  Index leaves = 0;
  // For each pair, those that start from it, with the largest subtree last.
  std::vector<std::vector<Index>> children;
};

}  // namespace scamrce::detail
