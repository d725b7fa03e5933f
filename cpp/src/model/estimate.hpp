// A primal point on the unit scale, and the way between it and the raw scale.
#pragma once

#include "model/design.hpp"
#include "scamrce/result.hpp"

namespace scamrce::detail {

struct Estimate {
  SparseMatrix links;  // gamma, or beta if `classical`.
  SparseMatrix omega;
  bool classical = false;
};

SparseMatrix compress(const ConstMatRef& dense);
Mat expand(const SparseMatrix& sparse);
// Sorts each column as a side effect.
SparseMatrix transpose(const SparseMatrix& matrix);
// Exactly symmetric, with sorted columns.
SparseMatrix plus_transpose(const SparseMatrix& matrix);
Vec diagonal_of(const SparseMatrix& matrix);
Estimate diagonal_estimate(Index p, const Vec& precisions);

// Fills the fit's matrices and means.
void to_raw_scale(Estimate estimate, const Design& design, Fit& fit);
// Checks a warm start, and returns it in the parameterisation asked for.
Estimate to_unit_scale(const Fit& start, const Design& design, bool classical, Team& team);

}  // namespace scamrce::detail
