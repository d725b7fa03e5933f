// Orders of a symmetric sparse matrix's variables. Each lists the variables, first to last.
#pragma once

#include <vector>

#include "linalg/types.hpp"

namespace scamrce::detail {

// An elimination order with little fill, by approximate minimum degree. Both triangles and the
// diagonal must be stored.
Indices minimum_degree_order(const SparseView& matrix);

// An order of a graph's vertices in which consecutive ones share many neighbours.
Indices neighbourly_order(const std::vector<Indices>& neighbours);

}  // namespace scamrce::detail
