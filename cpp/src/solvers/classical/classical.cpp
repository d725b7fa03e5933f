#include "solvers/classical/classical.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "scamrce/errors.hpp"
#include "solvers/classical/alternation.hpp"

namespace scamrce::detail {

std::unique_ptr<Method> ClassicalFormulation::make_method() const {
  if (options_.delta > 0)
    throw InvalidInput("delta", "is not part of the classical problem. Leave it at zero.");
  return std::make_unique<ClassicalMethod>(design_);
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
  NullGradient gradient{design_.ry(), design_.syy()};
  if (!penalty.has_free_entries()) {
    gradient.residual *= divisors.cwiseQuotient(penalty.variances()).asDiagonal();
    return gradient;
  }
  ThreadPool& pool = context.pool();
  FitContext inner = context.inner(pool, kTol, kMaxIter);
  const Estimate null = make_method()->solve(penalty, inner).estimate;
  Mat omega = expand(null.omega);
  const Mat explained = design_.x_times(expand(null.links), pool);
  const Mat residual = design_.ry() - explained;
  set_product(gradient.residual, residual, Mat(omega * divisors.asDiagonal()), pool);
  invert(omega, pool);
  gradient.omega = residual_covariance(design_, explained, pool) - omega;
  return gradient;
}

}  // namespace scamrce::detail
