// Classical MRCE (Rothman, Levina and Zhu 2010): a graphical lasso on the residuals alternates
// with a lasso in beta. The problem is not convex, so the result is a stationary point.
#pragma once

#include "solvers/method.hpp"

namespace scamrce::detail {

// Where the predictors can fit the responses exactly the objective is unbounded below, unless
// omega's diagonal is penalised too. Returns that penalty on the unit scale.
Vec diagonal_penalty(const Design& design, double lambda_omega);

class ClassicalMethod final : public Method {
 public:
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
  Mat beta_, omega_, sxy_, unexplained_, bounds_;
};

}  // namespace scamrce::detail
