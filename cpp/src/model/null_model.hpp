// The best fit without links or edges, on the unit scale.
#pragma once

#include "model/estimate.hpp"

namespace scamrce::detail {

struct NullModel {
  // `variances` include any penalty on omega's diagonal.
  NullModel(const Vec& floor, const Vec& variances)
      : precisions(floor.cwiseMax(variances.cwiseInverse())),
        objectives(precisions.array() * variances.array() - precisions.array().log()) {}

  double objective() const { return objectives.sum(); }
  Estimate estimate(Index p) const {
    return {sparse_zeros(p, precisions.size()), sparse_diagonal(precisions)};
  }

  Vec precisions;
  Vec objectives;  // Each response's share.
};

}  // namespace scamrce::detail
