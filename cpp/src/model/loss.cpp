#include "model/loss.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

Loss::Loss(SecondMoments moments)
    : s_(std::move(moments)),
      sigma_(q(), q()),
      beta_(p(), q()),
      xx_beta_(p(), q()),
      explained_(q(), q()),
      gradient_(p() + q(), q()),
      change_(p(), q()),
      xx_change_(p(), q()),
      change_sigma_(p(), q()),
      relative_(q(), q()) {}

void Loss::xx_times(const ConstMatRef& m, MatRef out, ThreadPool& pool) const {
  if (s_.xx_product)
    s_.xx_product(m, out, pool);
  else
    set_product(out, s_.xx, m, pool);
}

bool Loss::move_to(const ConstMatRef& xi, ThreadPool& pool) {
  const auto gamma = xi.topRows(p());
  const auto omega = xi.bottomRows(q());
  sigma_ = omega;
  if (!cholesky(sigma_, pool)) return false;
  const double log_det = log_determinant(sigma_);
  invert_factored(sigma_, relative_, pool);
  set_product(beta_, gamma, sigma_, pool);
  xx_times(beta_, xx_beta_, pool);
  explained_.setZero();
  add_product(explained_, 1, beta_.transpose(), xx_beta_, pool, Shape::Lower);
  mirror_lower(explained_);

  gradient_.topRows(p()) = 2 * (xx_beta_ - s_.xy);
  gradient_.bottomRows(q()) = s_.yy - sigma_ - explained_;
  // This form of tr(gamma' Sxx beta) is stationary in beta, so the inverse's rounding cancels.
  value_ = 2 * gamma.cwiseProduct(xx_beta_ - s_.xy).sum() +
           omega.cwiseProduct(s_.yy - explained_).sum() - log_det;
  return std::isfinite(value_);
}

// Collinear predictors cancel in Sxx beta, so its rounding follows beta's size and not its own.
double Loss::magnitude(const ConstMatRef& xi, const Eigen::Ref<const Vec>& x_scale) const {
  double cancelled = 0;
  for (Index j = 0; j < q(); ++j)
    cancelled +=
        (xi.col(j).head(p()).array() * beta_.col(j).array() / x_scale.array().square()).abs().sum();
  return 16 * cancelled + 4 * xi.topRows(p()).cwiseProduct(s_.xy).cwiseAbs().sum() +
         2 * xi.bottomRows(q()).cwiseProduct(s_.yy).cwiseAbs().sum() + std::abs(value_);
}

// With D = d_gamma - beta d_omega, the quadratic form is 2 tr(D' Sxx D Sigma) + tr((d_omega
// Sigma)^2).
void Loss::prepare_direction(const ConstMatRef& direction, ThreadPool& pool) {
  change_ = direction.topRows(p());
  add_product(change_, -1, beta_, direction.bottomRows(q()), pool);
  xx_times(change_, xx_change_, pool);
  set_product(relative_, direction.bottomRows(q()), sigma_, pool);
}

double Loss::local_norm(const ConstMatRef& direction, ThreadPool& pool) {
  prepare_direction(direction, pool);
  set_product(change_sigma_, change_, sigma_, pool);
  const double square = 2 * xx_change_.cwiseProduct(change_sigma_).sum() +
                        relative_.cwiseProduct(relative_.transpose()).sum();
  return std::sqrt(std::max(square, 0.0));
}

void Loss::hessian_action(const ConstMatRef& direction, MatRef out, ThreadPool& pool) {
  prepare_direction(direction, pool);
  out.setZero();
  add_product(out.topRows(p()), 2, xx_change_, sigma_, pool);
  add_product(out.bottomRows(q()), 1, sigma_, relative_, pool);
  add_product(out.bottomRows(q()), -1, beta_.transpose(), out.topRows(p()), pool);
  symmetrize(out.bottomRows(q()));
}

Mat Loss::hessian_factor(const Indices& predictors, const Mat& xx) const {
  const Index count = size_of(predictors);
  Mat h(count + q(), count + q());
  h.topLeftCorner(count, count) = 2 * xx;
  for (Index k = 0; k < count; ++k) h.col(k).tail(q()) = -2 * xx_beta_.row(predictors[k]);
  h.bottomRightCorner(q(), q()) = sigma_ + 2 * explained_;
  mirror_lower(h);
  return h;
}

}  // namespace scamrce::detail
