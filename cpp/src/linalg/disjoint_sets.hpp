// A partition of 0, 1, ..., count - 1 whose sets can be joined.
#pragma once

#include <utility>

#include "linalg/types.hpp"

namespace scamrce::detail {

class DisjointSets {
 public:
  // Each member begins alone.
  explicit DisjointSets(Index count) : parent_(count, -1) {}

  Index members() const { return size_of(parent_); }

  // The member that stands for this one's set, until that is joined to another.
  Index leader(Index member) {
    while (parent_[member] >= 0) {
      const Index parent = parent_[member];
      if (parent_[parent] < 0) return parent;
      member = parent_[member] = parent_[parent];
    }
    return member;
  }

  Index set_size(Index member) { return -parent_[leader(member)]; }

  // The larger set keeps its leader, and that of `a` does in a tie.
  void join(Index a, Index b) {
    a = leader(a);
    b = leader(b);
    if (a == b) return;
    if (parent_[a] > parent_[b]) std::swap(a, b);
    parent_[a] += parent_[b];
    parent_[b] = narrow(a);
  }

 private:
  Indices parent_;  // For a leader, minus the size of its set.
};

}  // namespace scamrce::detail
