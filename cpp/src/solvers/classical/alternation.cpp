#include "solvers/classical/alternation.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"
#include "solvers/classical/slope_step.hpp"
#include "solvers/dual/dual_ascent.hpp"
#include "solvers/stall_detector.hpp"

namespace scamrce::detail {
namespace {

// The gap to ask of the omega step while beta's conditions are violated by this much.
double omega_step_tol(double violation, double tol) {
  constexpr double kShare = 0.01;      // A gap is about the square of the gradient's error.
  constexpr double kTightest = 1e-14;  // Less is rounding.
  constexpr double kLoosest = 1e-5;    // More would mislead the next step in beta.
  const double matched = std::clamp(kShare * violation * violation, kTightest, kLoosest);
  return violation <= tol ? std::min(matched, tol) : matched;
}

}  // namespace

Mat residual_covariance(const Design& design, const Mat& explained, ThreadPool& pool) {
  Mat covariance = design.syy();
  const Mat partner = explained - 2 * design.ry();
  add_product(covariance, 1, explained.transpose(), partner, pool);
  symmetrize(covariance);
  return covariance;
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
  constexpr double kExactFit = 1e-12;  // A smaller residual variance is rounding.
  constexpr Index kMostSweeps = 1000;  // The next alternation resumes where these end.
  ThreadPool& pool = context.pool();
  const Index q = design_.q();
  const Mat explained = design_.x_times(beta_, pool);
  unexplained_ = design_.x_transposed_times(design_.ry() - explained, pool);
  Moments residuals{0, 0, 1, std::vector<double>(q), Matrix(q, q)};
  auto covariance = as_eigen(residuals.covariance);
  covariance = residual_covariance(design_, explained, pool);
  for (Index j = 0; j < q; ++j) covariance(j, j) += penalty.diagonal(j);
  if (Index j = 0; covariance.diagonal().minCoeff(&j) < kExactFit)
    throw InvalidInput("Y",
                       "is fitted exactly by X, so the classical problem is unbounded. Raise the "
                       "penalties, or use the convex problem.",
                       j, Fault::Unbounded);

  // To this problem, our unit scale is the raw scale.
  Preprocessing same_penalties;
  same_penalties.response_scales.assign(design_.y().factor.begin(), design_.y().factor.end());
  const Design design(view_of(residuals), design_.semidefinite(), same_penalties, pool);
  const Vec& spread = design.y().spread;
  DualMethod glasso(design, {});
  glasso.start_from(
      {compress(Mat(0, q)), compress(omega_.cwiseProduct(spread * spread.transpose()))}, pool);
  FitContext inner = context.inner(pool, tol, kMostSweeps);
  Outcome outcome =
      glasso.solve(penalty.on(design, penalty.link_weights()).with_diagonal(0), inner);
  omega_ = expand(outcome.estimate.omega).cwiseQuotient(spread * spread.transpose());
  outcome.objective += 2 * spread.array().log().sum();
  return outcome;
}

Index ClassicalMethod::slope_step(const Mat& score, double tol, ThreadPool& pool) {
  constexpr Index kMostPasses = 20;  // By then a fresh omega is worth more.
  const Indices rows = half_penalty_.working_predictors(design_, beta_, score);
  const auto all = Eigen::seqN(0, design_.q());
  const Mat sxx = design_.sxx(rows, pool);
  const Mat sxy = sxy_(rows, all);
  const DensePenalty half_penalty = half_penalty_.on_rows(rows);
  Mat beta = beta_(rows, all);
  const Index passes =
      SlopeStep(sxx, sxy, omega_, half_penalty).minimize(beta, tol, kMostPasses, pool);
  beta_(rows, all) = beta;
  return passes;
}

Outcome ClassicalMethod::solve(const Penalty& penalty, FitContext& context) {
  constexpr Index kPatience = 50;       // The violation can rise for long while supports change.
  constexpr double kNoise = 1e-10;      // For each response, the omega step's error at its best.
  constexpr double kSlopeShare = 0.05;  // Omega is about to move, so beta need not be exact.
  ThreadPool& pool = context.pool();
  if (sxy_.cols() == 0) sxy_ = design_.sxy(pool);
  half_penalty_ = DensePenalty(penalty.stacked().topRows(design_.p()) *
                               (2 * slope_divisors(design_)).cwiseInverse().asDiagonal());
  half_penalty_.zero_fixed_entries(beta_);

  Outcome outcome;
  Mat score(design_.p(), design_.q());
  StallDetector stall(kPatience);
  double violation = 1;
  double lowest = kInfinity;
  for (Index passes = 0;; passes = slope_step(score, kSlopeShare * violation, pool)) {
    const Outcome glasso = omega_step(penalty, omega_step_tol(violation, context.tol()), context);
    set_product(score, unexplained_, omega_, pool);
    violation = half_penalty_.violation(beta_, score, omega_.diagonal().cwiseSqrt());
    outcome.objective = glasso.objective + 2 * half_penalty_.value(beta_);
    outcome.stationarity = std::max(violation, glasso.gap);
    const auto limit = context.limit(1);
    Iteration latest;
    latest.objective = outcome.objective + design_.objective_offset();
    latest.inner_iterations = passes;
    context.record(latest);

    stall.record(outcome.stationarity, outcome.objective < lowest - kNoise * real(design_.q()));
    lowest = std::min(lowest, outcome.objective);
    if (outcome.stationarity <= context.tol()) break;
    if (limit || stall.stalled()) {
      outcome.status = limit.value_or(Status::Stalled);
      break;
    }
  }
  outcome.estimate = {compress(beta_), compress(omega_)};
  return outcome;
}

}  // namespace scamrce::detail
