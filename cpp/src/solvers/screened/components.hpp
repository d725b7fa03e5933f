// Which responses must be solved together. Two components have no edge between them as long as
// every entry of Z'Z across them lies in its box.
#pragma once

#include <vector>

#include "linalg/disjoint_sets.hpp"
#include "solvers/screened/screen.hpp"

namespace scamrce::detail {

class Components {
 public:
  explicit Components(Index q) : sets_(q) {}

  void join(Index a, Index b) { sets_.join(a, b); }
  // Joins what has an entry of Syy outside its box, which settles every pair where a column of Z
  // is zero.
  void join_correlated(const Design& design, const Penalty& penalty, ThreadPool& pool);
  // Settles the other pairs, and also joins those within `near` of a face.
  void join_explained(const Design& design, const Penalty& penalty, const Mat& z, float near,
                      ThreadPool& pool);

  // A response with a link often turns out to have an edge through Z, and joining it later costs
  // sweeps. So if they are few, all such responses join the largest component now.
  void join_linked(const Variables& variables, const Penalty& penalty, ThreadPool& pool);

  // The components of these responses, largest first.
  std::vector<Indices> list(const Indices& responses);
  Index leader(Index response) { return sets_.leader(response); }

 private:
  void join_across(const Design& design, const Penalty& penalty, const Indices& among, const Mat* z,
                   float near, ThreadPool& pool);

  DisjointSets sets_;
};

}  // namespace scamrce::detail
