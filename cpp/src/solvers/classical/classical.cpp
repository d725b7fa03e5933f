#include "solvers/classical/classical.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "scamrce/errors.hpp"
#include "solvers/classical/alternation.hpp"

namespace scamrce::detail {

std::unique_ptr<Method> ClassicalFormulation::make_method(ThreadPool& pool) const {
  if (options_.delta > 0)
    throw InvalidInput("delta", "is not part of the classical problem. Leave it at zero.");
  return std::make_unique<ClassicalMethod>(design_.with_moments(pool));
}

Index ClassicalFormulation::default_max_iter() const { return ClassicalMethod::kDefaultMaxIter; }

// Where the predictors can fit the responses exactly the objective is unbounded below, unless
// omega's diagonal is penalised too.
Penalty ClassicalFormulation::penalty(Penalties lambda) const {
  const Penalty asked = Formulation::penalty(lambda);
  const bool saturated = design_.p() > 0 && design_.p() >= design_.degrees_of_freedom();
  return saturated && lambda.omega < kInfinity ? asked.with_diagonal(lambda.omega) : asked;
}

double ClassicalFormulation::penalty_value(const Penalty& penalty, const Estimate& estimate) const {
  const Vec divisors = slope_divisors(design_);
  SparseMatrix links = estimate.links;
  change_entries(links, [&](double value, Index /*i*/, Index j) { return value / divisors[j]; });
  return penalty.link_value(links) + penalty.omega_value(estimate.omega);
}

Outcome ClassicalFormulation::null_outcome(const Penalty& penalty) const {
  const NullModel null = penalty.null_model();
  return {null.estimate(design_.p()), null.objective(), Iteration::kNone, kInfinity};
}

// The gradient in beta is -2 Rx' (Ry - Rx beta) omega.
Formulation::NullGradient ClassicalFormulation::null_gradient(const Penalty& penalty,
                                                              const FitContext& context) const {
  constexpr double kTol = 1e-8;     // Stationarity is the gradient's own error.
  constexpr Index kMaxIter = 1000;  // Far more than the free entries alone should need.
  const Vec divisors = slope_divisors(design_);
  if (!penalty.has_free_entries())
    return {&design_, design_.ry() * divisors.cwiseQuotient(penalty.variances()).asDiagonal(), {}};
  ThreadPool& pool = context.pool();
  const Design& design = design_.with_moments(pool);
  NullGradient gradient{&design, Mat(design.data_rows(), design.q()), {}};
  FitContext inner = context.inner(pool, kTol, kMaxIter);
  const Estimate null = make_method(pool)->solve(penalty, inner).estimate;
  Mat omega = expand(null.omega);
  const Mat explained = design.x_times(null.links, pool);
  const Mat residual = design.ry() - explained;
  set_product(gradient.residual, residual, Mat(omega * divisors.asDiagonal()), pool);
  invert(omega, pool);
  gradient.scan_omega = [whole = Mat(residual_covariance(design, explained, pool) - omega)](
                            ThreadPool& /*pool*/, const Design::TileVisitor& visit) {
    visit(0, 0, whole, 0);
  };
  return gradient;
}

}  // namespace scamrce::detail
