#include "solvers/proximal/prox_gradient.hpp"

#include <cmath>

namespace scamrce::detail {

void GradientMethod::begin(const FitContext& /*context*/) {
  curvature_ = settings_.initial_curvature;
  moved_ = false;
  proximal_ = direction_ = last_gradient_ = xi_;
}

double GradientMethod::first_trial() const {
  if (!moved_ || settings_.curvature == ProxGradient::Curvature::Keep) return curvature_;
  if (settings_.curvature == ProxGradient::Curvature::Halve) return curvature_ / 2;
  // The last step's mean curvature, with room for the acceptance test to pass if it recurs.
  const double secant =
      1.25 * direction_.cwiseProduct(last_gradient_).sum() / direction_.squaredNorm();
  return secant > 0 && secant < kInfinity ? secant : curvature_;
}

PrimalMethod::Step GradientMethod::step(FitContext& context) {
  ThreadPool& pool = context.pool();
  const Index p = design_.p();
  const Index q = design_.q();
  const Mat& gradient = loss().gradient();
  last_gradient_ = gradient - last_gradient_;
  curvature_ = first_trial();
  last_gradient_ = gradient;

  Step result{{}, true, {}};
  double model_square = 0;  // The paper's beta squared.
  double decrement = 0;
  for (int doublings = 0;; ++doublings, curvature_ *= 2) {
    proximal_ = xi_ - gradient * (1 / curvature_);
    soft_threshold(proximal_.topRows(p), penalties_.topRows(p), 1 / curvature_);
    result.report.inner_iterations +=
        prox_->apply(proximal_.bottomRows(q), penalties_.bottomRows(q), curvature_, pool);
    direction_ = proximal_ - xi_;
    model_square = curvature_ * direction_.squaredNorm();
    decrement = loss().local_norm(direction_, pool);
    if (model_square == 0 || doublings == 400) {
      proximal_ = xi_;
      result.ending = Status::Stalled;
      return result;
    }
    if (decrement * decrement / model_square + decrement <= 1) break;
  }
  if (settings_.step_tol > 0 && working_norm(direction_) <= settings_.step_tol)
    result.ending = Status::SmallStep;

  // The test just passed says that this is at least one, where the descent lemma needs at most one.
  const double printed = model_square / (decrement * (decrement + model_square));
  result.proximal = settings_.cap_step || !std::isfinite(printed);
  result.report.step_length = result.proximal ? 1 : printed;
  result.report.decrement = decrement;
  if (result.proximal) {
    xi_ = proximal_;
  } else {
    direction_ *= printed;
    xi_ += direction_;
  }
  moved_ = true;
  return result;
}

}  // namespace scamrce::detail
