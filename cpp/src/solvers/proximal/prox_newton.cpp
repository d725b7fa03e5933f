#include "solvers/proximal/prox_newton.hpp"

#include <cmath>

#include "runtime/memory.hpp"

namespace scamrce::detail {

void NewtonMethod::begin(const FitContext& context) {
  constexpr double kShareOfTol = 0.1;  // A subproblem's error this small leaves room to converge.
  negligible_gap_ = kShareOfTol * context.tol() * real(design_.q());
  if (multiplier_.size() == 0) multiplier_ = -loss().gradient();
  if (prox_->multiplier() != nullptr) return;
  // Only the symmetric part is bounded by the penalty, but a guess need not be exact.
  multiplier_ = penalty_.nearest_subgradient(xi_, -loss().gradient());
}

Index NewtonMethod::solve_subproblem(Admm& admm, const Subproblem& problem,
                                     const FitContext& context) {
  // A gap is half a squared error. An error of a tenth of the decrement keeps the descent, and of
  // its square the quadratic rate.
  constexpr double kShare = 0.005;
  constexpr double kNoise = 1e-24;  // The square of the gradient's rounding.
  const auto accurate = [&] {
    if (settings_.admm_tol > 0) return !(admm.relative_gap(problem) > settings_.admm_tol);
    const double square = admm.decrement_square();
    const double allowed = std::max(kShare * square * square, negligible_gap_);
    return !(admm.gap() > std::min(kShare * square, allowed) + kNoise);
  };
  do {
    context.pool().poll();
    if (settings_.adaptive_rho) admm.balance_if_due();
    admm.iterate(problem, *prox_, context.pool());
  } while (!accurate() && admm.iterations() < settings_.admm_max_iter && !context.out_of_time());
  return admm.iterations();
}

PrimalMethod::Step NewtonMethod::step(FitContext& context) {
  ThreadPool& pool = context.pool();
  const Index p = design_.p();
  const Index q = design_.q();
  const Indices predictors =
      penalty_.working_predictors(design_, xi_.topRows(p), loss().gradient().topRows(p));
  Indices rows = predictors;
  for (Index j = 0; j < q; ++j) rows.push_back(narrow(p + j));
  require_memory(real(size_of(rows)) * real(6 * size_of(rows) + 20 * q), "A Newton step",
                 "Use the default solver.");
  const Vec inverse_scale = row_scale_(predictors).cwiseInverse();
  const Mat h =
      loss().hessian_factor(predictors, inverse_scale.asDiagonal() * design_.sxx(predictors, pool) *
                                            inverse_scale.asDiagonal());
  const auto all = Eigen::seqN(0, q);
  const Mat xi = xi_(rows, all);
  const Mat gradient = loss().gradient()(rows, all);
  const DensePenalty penalty = penalty_.on_rows(rows);
  const Subproblem problem{h, loss().sigma(), xi, gradient, penalty};

  Admm admm(size_of(rows), q);
  admm.start(problem, multiplier_(rows, all), rho_, pool);
  Step result{{}, false, {}};
  result.report.inner_iterations = solve_subproblem(admm, problem, context);
  rho_ = admm.rho();
  multiplier_(rows, all) = admm.multiplier();
  proximal_.setZero(p + q, q);
  proximal_(rows, all) = admm.solution();

  const Mat direction = proximal_ - xi_;
  const double decrement = loss().local_norm(direction, pool);
  constexpr double kNearlyDone = 100;  // With this little left to gain, the error starts to tell,
  constexpr double kTightening = 10;   // so each further subproblem gets one more digit.
  if (decrement * decrement < kNearlyDone * negligible_gap_) negligible_gap_ /= kTightening;
  result.report.decrement = decrement;
  result.report.step_length = 1 / (1 + decrement);
  xi_ += result.report.step_length * direction;
  if ((settings_.step_tol > 0 && working_norm(direction) <= settings_.step_tol) ||
      (settings_.decrement_tol > 0 && decrement <= settings_.decrement_tol))
    result.ending = Status::SmallStep;
  return result;
}

}  // namespace scamrce::detail
