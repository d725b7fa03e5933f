// The convex problem in gamma and omega, and the choice among its solvers.
#pragma once

#include "solvers/formulation.hpp"

namespace scamrce::detail {

class ConvexFormulation final : public Formulation {
 public:
  using Formulation::Formulation;

  std::unique_ptr<Method> make_method(ThreadPool& pool) const override;
  Index default_max_iter() const override;
  const char* link_penalty_name() const override { return "lambda_gamma"; }
  Vec link_scales() const override { return design_.y().spread; }
  double penalty_value(const Penalty& penalty, const Estimate& estimate) const override {
    return penalty.link_value(estimate.links) + penalty.omega_value(estimate.omega);
  }
  Outcome null_outcome(const Penalty& penalty) const override;

 private:
  NullGradient null_gradient(const Penalty& penalty, const FitContext& context) const override;
};

}  // namespace scamrce::detail
