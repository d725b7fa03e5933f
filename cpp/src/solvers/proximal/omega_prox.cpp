#include "solvers/proximal/omega_prox.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

OmegaProx::OmegaProx(Vec floor, int max_iter, double tol)
    : floor_(std::move(floor)), max_iter_(max_iter), tol_(tol), spectrum_(floor_.size()) {
  for (Mat* matrix : {&multiplier_, &target_, &work_, &slack_, &scaled_vectors_})
    matrix->resize(floor_.size(), floor_.size());
}

bool OmegaProx::feasible(const ConstMatRef& omega, ThreadPool& pool) {
  work_ = omega;
  work_.diagonal() -= floor_;
  return cholesky(work_, pool);
}

void OmegaProx::make_feasible(MatRef omega, ThreadPool& pool) {
  if (floor_.size() == 0 || feasible(omega, pool)) return;
  work_ = omega;
  work_.diagonal() -= floor_;
  omega.diagonal().array() += std::max(-spectrum_.smallest_value(work_, pool), 0.0);
}

// slack = the positive semidefinite matrix nearest to -work.
void OmegaProx::split_off_negative_part(ThreadPool& pool) {
  spectrum_.compute(work_, pool);
  Index count = 0;
  for (Index k = 0; k < work_.cols(); ++k)
    if (const double value = spectrum_.values()[k]; value < 0)
      scaled_vectors_.col(count++) = std::sqrt(-value) * spectrum_.vectors().col(k);
  set_gram(slack_, scaled_vectors_.leftCols(count).transpose(), pool);
}

Index OmegaProx::apply(MatRef v, const DensePenalty& penalty, double curvature, ThreadPool& pool) {
  if (floor_.size() > 0) target_ = v;
  penalty.prox_omega(v, 1 / curvature);
  if (floor_.size() == 0 || feasible(v, pool)) {
    binding_ = false;
    return 0;
  }
  // The augmented Lagrangian has weight one, so its scaled multiplier is multiplier / curvature.
  if (binding_) {
    multiplier_ /= curvature;
    v = target_ + multiplier_;
    penalty.prox_omega(v, 1 / curvature);
  } else {
    multiplier_.setZero();
  }
  binding_ = true;
  Index iterations = 0;
  for (double residual = kInfinity; iterations < max_iter_ && residual > tol_ * v.norm();
       ++iterations) {
    pool.poll();
    work_ = v - multiplier_;
    work_.diagonal() -= floor_;
    split_off_negative_part(pool);
    // The projected copy K is omega - multiplier + slack, and slack is the new multiplier.
    work_ = (target_ + v - multiplier_ + 2 * slack_) / 2;
    penalty.prox_omega(work_, 0.5 / curvature);
    residual = (slack_ - multiplier_).norm() + (work_ - v).norm();
    multiplier_.swap(slack_);
    v = work_;
  }
  multiplier_ *= curvature;
  make_feasible(v, pool);
  return iterations;
}

}  // namespace scamrce::detail
