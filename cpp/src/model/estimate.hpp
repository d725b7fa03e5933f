// A primal point on the unit scale, and the way between it and the raw scale.
#pragma once

#include "data/design.hpp"
#include "linalg/sparse.hpp"
#include "scamrce/result.hpp"

namespace scamrce::detail {

struct Estimate {
  SparseMatrix links;  // gamma, or beta if `classical`.
  SparseMatrix omega;
  bool classical = false;
};

Estimate diagonal_estimate(Index p, const Vec& precisions);

// Fills the fit's matrices and means.
void to_raw_scale(Estimate estimate, const Design& design, Fit& fit);
// Checks a warm start, and returns it in the parameterisation asked for.
Estimate to_unit_scale(const Fit& start, const Design& design, bool classical, ThreadPool& pool);

}  // namespace scamrce::detail
