// A quick look at the caller's columns, for faults that a fit would not show.
#pragma once

#include <utility>
#include <vector>

#include "scamrce/matrix.hpp"

namespace scamrce::detail {

struct Screening {
  // Each column's typical deviation, apart from its dominating cells. It is zero for a column
  // that is constant or holds an infinite value.
  std::vector<double> scales;
  // The (row, column) of the few cells that hold most of their column's variance and stand apart
  // from its tail; by column, and the furthest first.
  std::vector<std::pair<Index, Index>> dominating;
};

// Skips NaN, and rows of zero weight. `weights` may be empty. Ordinary columns cost one pass.
Screening screen_columns(const MatrixView& matrix, const std::vector<double>& weights);

}  // namespace scamrce::detail
