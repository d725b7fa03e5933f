// Classical MRCE (Rothman, Levina and Zhu 2010), whose links are beta in place of gamma.
#pragma once

#include "solvers/formulation.hpp"

namespace scamrce::detail {

class ClassicalFormulation final : public Formulation {
 public:
  using Formulation::Formulation;

  std::unique_ptr<Method> make_method(ThreadPool& pool) const override;
  Index default_max_iter() const override;
  const char* link_penalty_name() const override { return "lambda_beta"; }
  Vec link_scales() const override { return design_.y().spread.cwiseInverse(); }
  Penalty penalty(Penalties lambda) const override;
  double penalty_value(const Penalty& penalty, const Estimate& estimate) const override;
  Outcome null_outcome(const Penalty& penalty) const override;

 private:
  NullGradient null_gradient(const Penalty& penalty, const FitContext& context) const override;
};

}  // namespace scamrce::detail
