// Classical MRCE's solver: a graphical lasso on the residuals alternates with a lasso in beta. The
// problem is not convex, so the result is a stationary point.
#pragma once

#include "solvers/method.hpp"

namespace scamrce::detail {

// beta scales with its response where gamma scales against it, so its penalty is gamma's over
// these.
inline Vec slope_divisors(const Design& design) { return design.y().factor.cwiseAbs2(); }

// Of Y - X beta, given Rx beta.
Mat residual_covariance(const Design& design, const Mat& explained, ThreadPool& pool);

class ClassicalMethod final : public Method {
 public:
  static constexpr Index kDefaultMaxIter = 5000;  // Alternation converges only linearly.

  explicit ClassicalMethod(const Design& design);

  std::unique_ptr<Method> clone() const override {
    return std::make_unique<ClassicalMethod>(*this);
  }
  void start_from(const Estimate& start, ThreadPool& pool) override;
  Outcome solve(const Penalty& penalty, FitContext& context) override;

 private:
  Outcome omega_step(const Penalty& penalty, double tol, const FitContext& context);
  Index slope_step(const Mat& score, double tol, ThreadPool& pool);

  const Design& design_;
  Mat beta_, omega_, sxy_, unexplained_;
  DensePenalty half_penalty_;  // On beta. Halved, as the score is half the gradient.
};

}  // namespace scamrce::detail
