// Responses with no edge between them can be solved apart. Across two such groups the dual point
// has C = Z'Z, so the split is right exactly when those entries lie in their box.
#pragma once

#include "linalg/disjoint_sets.hpp"
#include "model/penalty.hpp"
#include "solvers/dual/dual_state.hpp"

namespace scamrce::detail {

class Groups {
 public:
  // Guesses the groups from the supports, and from the entries of C at or near a face.
  Groups(const Design& design, const Penalty& penalty, const DualState& state);

  // Each ascending.
  const std::vector<Indices>& all() const { return groups_; }
  Index largest() const { return largest_; }
  // Whether the split is right whatever Z turns out to be.
  bool exact() const { return groups_.size() == 1 || design_.p() == 0; }

  // Sets C across the groups, and joins those that it shows to be connected, marking them
  // `unsettled`. Returns the fraction of C - Syy that would fit in the box.
  double verify(Mat& point, std::vector<char>& unsettled, ThreadPool& pool);
  // That fraction alone, at any Z.
  double fraction_inside(const ConstMatRef& z, ThreadPool& pool) const;

 private:
  // Calls visit(l, j, entry of Z'Z) for each ordered pair of responses in different groups.
  template <class Visit>
  void visit_crossings(const ConstMatRef& z, ThreadPool& pool, Visit visit) const;
  double fraction_inside(Index l, Index j, double entry) const;
  void join_neighbours(const DualState& state);
  void join_all();
  void list_groups();

  const Design& design_;
  const Penalty& penalty_;
  DisjointSets sets_;
  Indices group_of_;
  std::vector<Indices> groups_;
  Index largest_ = 0;
};

}  // namespace scamrce::detail
