#include "solvers/proximal/admm.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {
constexpr double kRelaxation = 1.7;  // Over-relaxed ADMM is fastest from about 1.5 to 1.8.
constexpr Index kBalanceEvery = 5;   // At first. The residuals need a few steps to answer a change.
}  // namespace

Admm::Admm(Index rows, Index q) : sylvester_(rows, q) {
  for (Mat* matrix : {&zeta_, &scaled_multiplier_, &gradient_, &step_, &last_step_, &smooth_step_,
                      &rotated_multiplier_, &gap_weights_, &resolvent_, &work_})
    matrix->resize(rows, q);
}

void Admm::start(const Subproblem& problem, const Mat& multiplier, double rho, ThreadPool& pool) {
  constexpr double kTiny = 1e-300;     // Keeps the weights finite where H is zero.
  constexpr double kSingular = 1e-13;  // A curvature this far below the largest is rounding,
  constexpr double kStandIn = 1e-4;    // and its residual is weighted as if it were this far below.
  sylvester_.decompose(problem.h, problem.sigma, pool);
  const auto curvatures = sylvester_.curvatures().array();
  for (Index j = 0; j < gap_weights_.cols(); ++j) {
    const double largest = std::max(curvatures.col(j).maxCoeff(), kTiny);
    gap_weights_.col(j) = (curvatures.col(j) > kSingular * largest)
                              .select(curvatures.col(j), kStandIn * largest)
                              .inverse();
  }
  rho_ = rho;
  iterations_ = 0;
  next_balance_ = kBalanceEvery;
  resolvent_ = (curvatures + rho_).inverse();
  zeta_ = problem.xi;
  step_.setZero();
  scaled_multiplier_ = multiplier / rho_;
  sylvester_.to_eigenbasis(scaled_multiplier_, rotated_multiplier_, pool);
  sylvester_.to_eigenbasis(problem.gradient, gradient_, pool);
}

void Admm::iterate(const Subproblem& problem, OmegaProx& prox, ThreadPool& pool) {
  const Index q = zeta_.cols();
  const Index p = zeta_.rows() - q;
  ++iterations_;
  smooth_step_ = (rho_ * (step_ - rotated_multiplier_) - gradient_).cwiseProduct(resolvent_);
  rotated_multiplier_ += kRelaxation * smooth_step_ + (1 - kRelaxation) * step_;
  sylvester_.from_eigenbasis(rotated_multiplier_, scaled_multiplier_, pool);

  // The smooth half's omega is not symmetric. Its antisymmetric part is dual feasible, and stays in
  // the multiplier; without it the gap would never close.
  zeta_ = problem.xi + scaled_multiplier_;
  symmetrize(zeta_.bottomRows(q));
  problem.penalty.prox_links(zeta_.topRows(p), 1 / rho_);
  prox.apply(zeta_.bottomRows(q), problem.penalty, rho_, pool);
  work_ = zeta_ - problem.xi;
  scaled_multiplier_ -= work_;
  last_step_.swap(step_);
  sylvester_.to_eigenbasis(work_, step_, pool);
  rotated_multiplier_ -= step_;

  // W is a subgradient at zeta, so only the smooth half's Fenchel gap is left.
  const auto slope = sylvester_.curvatures().cwiseProduct(step_);
  gap_ = (slope + gradient_ + rho_ * rotated_multiplier_)
             .cwiseAbs2()
             .cwiseProduct(gap_weights_)
             .sum() /
         2;
  decrement_square_ = slope.cwiseProduct(step_).sum();
}

void Admm::balance_if_due() {
  constexpr double kLargestChange = 4;  // One noisy pair of residuals must not throw rho far.
  constexpr double kLargestRho = 1e3;   // Times the largest curvature; beyond it nothing moves.
  if (iterations_ < next_balance_) return;
  next_balance_ += kBalanceEvery + iterations_ / 4;
  const double primal = (step_ - smooth_step_).squaredNorm();
  const double dual = (step_ - last_step_).squaredNorm();
  if (!(primal > 0)) return;
  const double factor =
      std::clamp(std::pow(primal / dual, 0.25), 1 / kLargestChange, kLargestChange);
  const auto curvatures = sylvester_.curvatures().array();
  const double rho = std::min(rho_ * factor, kLargestRho * curvatures.maxCoeff());
  scaled_multiplier_ *= rho_ / rho;
  rotated_multiplier_ *= rho_ / rho;
  rho_ = rho;
  resolvent_ = (curvatures + rho_).inverse();
}

// The paper's Q_m expands about zero rather than xi, which adds <gradient, xi> - q / 2.
double Admm::relative_gap(const Subproblem& problem) const {
  const double objective = problem.gradient.cwiseProduct(zeta_).sum() +
                           (decrement_square_ - real(zeta_.cols())) / 2 +
                           problem.penalty.value(zeta_);
  return gap_ / (1 + std::abs(objective));
}

}  // namespace scamrce::detail
