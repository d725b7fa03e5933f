// What the default solver carries from one fit to the next.
#pragma once

#include "data/design.hpp"
#include "model/estimate.hpp"
#include "solvers/lasso/column_lasso.hpp"

namespace scamrce::detail {

// All the responses' dual point [Z; A; C] and coefficients. Response l has the index p + l in a
// column.
struct DualState {
  Mat point;
  std::vector<Column> columns;
};

// Rescales the responses of a point until C has this diagonal, which keeps W positive definite.
void match_variances(MatRef point, const Vec& variances);

// gamma and omega from the columns, with the two estimates of each edge averaged.
Estimate estimate_of(const std::vector<Column>& columns, const Design& design);

}  // namespace scamrce::detail
