// The two sides of a block's duality gap, in double precision. A large Sigma is never factored.
//
// Let Sigma = C - Z'Z for a point inside the box, and E = I - Omega Sigma. If Omega is positive
// definite, E has real eigenvalues, none larger in size than e = sqrt(tr(E^2)). So e < 1 proves
// that Sigma is positive definite, and that
//
//     logdet Sigma >= -logdet Omega - tr E - e^2 / (2 (1 - e)).
//
// A sparse Cholesky factor gives logdet Omega, and E is a sparse matrix times a dense one.
#pragma once

#include "solvers/screened/feasible_point.hpp"

namespace scamrce::detail {

// Up to this size, a Sigma that is too far from inverse(Omega) for that bound is factored instead.
inline constexpr Index kAffordableFactor = 3000;
// A gap, times the size, at which e is safely below one.
inline constexpr double kWidestProof = 1;

struct PrimalValue {
  double objective = kInfinity;  // Unless omega is positive definite.
  double rounding = 0;
  double log_determinant = 0;
};

// `estimate` has the indices of WorkingSets::estimate.
PrimalValue primal_value(const Estimate& estimate, const Indices& responses,
                         const Variables& variables, const Penalty& penalty, ThreadPool& pool);

// A lower bound on the block's optimum. `omega` is positive definite, with this log determinant.
double dual_bound(const DualPoint& point, const SparseMatrix& omega, double log_determinant,
                  double expected_width, ThreadPool& pool);

}  // namespace scamrce::detail
