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
  constexpr double kRoom = 1.25;  // Lets the test pass if the last step's mean curvature recurs.
  const double secant =
      kRoom * direction_.cwiseProduct(last_gradient_).sum() / direction_.squaredNorm();
  return secant > 0 && secant < kInfinity ? secant : curvature_;
}

PrimalMethod::Step GradientMethod::step(FitContext& context) {
  constexpr int kMostDoublings = 400;  // A factor of 1e120 spans the units that data may have.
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
    penalty_.prox_links(proximal_.topRows(p), 1 / curvature_);
    result.report.inner_iterations +=
        prox_->apply(proximal_.bottomRows(q), penalty_, curvature_, pool);
    direction_ = proximal_ - xi_;
    model_square = curvature_ * direction_.squaredNorm();
    decrement = loss().local_norm(direction_, pool);
    if (model_square == 0 || doublings == kMostDoublings) {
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
