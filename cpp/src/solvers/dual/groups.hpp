// Responses with no edge between them can be solved apart. Across two such groups the dual point
// has C = Z'Z, so the split is right exactly when those entries lie in their box.
#pragma once

#include "model/penalty.hpp"
#include "solvers/dual/sweeper.hpp"

namespace scamrce::detail {

class Groups {
 public:
  // Guesses the groups from the supports, and from the entries of C at or near a face.
  Groups(const Design& design, const Penalty& penalty, const DualState& state, bool may_split);

  // Each ascending.
  const std::vector<Indices>& all() const { return groups_; }
  Index largest() const { return largest_; }

  // Sets C across the groups, and joins those that it shows to be connected, marking them
  // `unsettled`. Returns the fraction of C - Syy that would fit in the box.
  double verify(Mat& point, std::vector<char>& unsettled, ThreadPool& pool);

 private:
  void join_neighbours(const DualState& state);
  Index leader(Index response);
  void join(Index a, Index b) { parent_[leader(a)] = narrow(leader(b)); }
  void list_groups();

  const Design& design_;
  const Penalty& penalty_;
  Indices parent_, group_of_;
  std::vector<Indices> groups_;
  Index largest_ = 0;
};

}  // namespace scamrce::detail
