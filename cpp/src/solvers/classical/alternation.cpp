#include "solvers/classical/alternation.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"
#include "solvers/classical/slope_step.hpp"
#include "solvers/dual/dual_ascent.hpp"

namespace scamrce::detail {

Vec diagonal_penalty(const Design& design, double lambda_omega) {
  const bool needed = design.p() >= design.degrees_of_freedom() && design.p() > 0;
  return (needed && lambda_omega < kInfinity ? lambda_omega : 0) * design.y().factor.cwiseAbs2();
}

ClassicalMethod::ClassicalMethod(const Design& design) : design_(design) {
  require_memory(real(design.q()) * real(10 * design.p() + 16 * design.q()), "Classical MRCE",
                 "Use the convex problem.");
  beta_.setZero(design.p(), design.q());
  omega_.setIdentity(design.q(), design.q());
}

void ClassicalMethod::start_from(const Estimate& start, ThreadPool& /*pool*/) {
  beta_ = expand(start.links);
  omega_ = expand(start.omega);
}

// Also refreshes `unexplained_`. The outcome's objective leaves out the penalty on beta.
Outcome ClassicalMethod::omega_step(const Penalty& penalty, double tol, const FitContext& context) {
  ThreadPool& pool = context.pool();
  const Index q = design_.q();
  const Mat explained = design_.x_times(beta_, pool);
  unexplained_ = design_.x_transposed_times(design_.ry() - explained, pool);
  Moments residuals{0, 0, 1, std::vector<double>(q), Matrix(q, q)};
  auto covariance = as_eigen(residuals.covariance);
  covariance = design_.syy();
  const Mat partner = explained - 2 * design_.ry();
  add_product(covariance, 1, explained.transpose(), partner, pool);
  symmetrize(covariance);
  covariance.diagonal() += diagonal_penalty(design_, penalty.lambda().omega);
  if (Index j = 0; covariance.diagonal().minCoeff(&j) < 1e-12)
    throw InvalidInput("Y",
                       "is fitted exactly by X, so the classical problem is unbounded. Raise the "
                       "penalties, or use the convex problem.",
                       j, Fault::Unbounded);

  // To this problem, our unit scale is the raw scale.
  Preprocessing same_penalties;
  same_penalties.response_scales.assign(design_.y().factor.begin(), design_.y().factor.end());
  const Design design(residuals, same_penalties, pool);
  const Vec& spread = design.y().spread;
  DualMethod glasso(design, {});
  glasso.start_from(
      {compress(Mat(0, q)), compress(omega_.cwiseProduct(spread * spread.transpose()))}, pool);
  FitContext inner = context.inner(pool, tol, 1000);
  Outcome outcome = glasso.solve(penalty.on(design), inner);
  omega_ = expand(outcome.estimate.omega).cwiseQuotient(spread * spread.transpose());
  outcome.objective += 2 * spread.array().log().sum();
  return outcome;
}

Index ClassicalMethod::slope_step(const Mat& score, double tol, ThreadPool& pool) {
  const Indices rows = working_predictors(design_, beta_, score, bounds_);
  const auto all = Eigen::seqN(0, design_.q());
  const Mat sxx = design_.sxx(rows, pool);
  const Mat sxy = sxy_(rows, all);
  const Mat bounds = bounds_(rows, all);
  Mat beta = beta_(rows, all);
  const Index passes = SlopeStep(sxx, sxy, omega_, bounds).minimize(beta, tol, 20, pool);
  beta_(rows, all) = beta;
  return passes;
}

Outcome ClassicalMethod::solve(const Penalty& penalty, FitContext& context) {
  ThreadPool& pool = context.pool();
  if (sxy_.cols() == 0) sxy_ = design_.sxy(pool);
  // beta scales with its response where gamma scales against it.
  bounds_ = penalty.stacked().topRows(design_.p()) *
            (2 * design_.y().factor.cwiseAbs2()).cwiseInverse().asDiagonal();
  beta_ = (bounds_.array() < kInfinity).select(beta_, 0);

  Outcome outcome;
  Mat score(design_.p(), design_.q());
  double violation = 1;
  double least = kInfinity;
  double lowest = kInfinity;
  for (Index idle = 0, passes = 0;;) {
    // A gap is about the square of the error that it leaves in the gradient.
    const double accuracy = std::min(std::clamp(0.01 * violation * violation, 1e-14, 1e-5),
                                     violation <= context.tol() ? context.tol() : 1);
    const Outcome glasso = omega_step(penalty, accuracy, context);
    set_product(score, unexplained_, omega_, pool);
    violation = slope_violation(beta_, score, bounds_, omega_);
    outcome.objective = glasso.objective + 2 * cost(bounds_, beta_);
    outcome.stationarity = std::max(violation, glasso.gap);
    const auto limit = context.limit(1);
    Iteration latest;
    latest.objective = outcome.objective + design_.objective_offset();
    latest.inner_iterations = passes;
    context.record(latest);

    const bool progress = outcome.stationarity < 0.99 * least ||
                          outcome.objective < lowest - 1e-10 * real(design_.q());
    idle = progress ? 0 : idle + 1;
    least = std::min(least, outcome.stationarity);
    lowest = std::min(lowest, outcome.objective);
    if (outcome.stationarity <= context.tol()) break;
    if (limit || idle >= 50) {
      outcome.status = limit.value_or(Status::Stalled);
      break;
    }
    passes = slope_step(score, 0.05 * violation, pool);
  }
  outcome.estimate = {compress(beta_), compress(omega_), true};
  return outcome;
}

}  // namespace scamrce::detail
