// Algorithm 2 of the paper: damped proximal Newton.
#pragma once

#include "solvers/proximal/admm.hpp"
#include "solvers/proximal/primal_method.hpp"

namespace scamrce::detail {

class NewtonMethod final : public PrimalMethod {
 public:
  static constexpr Index kDefaultMaxIter = 500;  // Even damped, Newton needs only dozens.

  NewtonMethod(const Design& design, const ProxNewton& settings)
      : PrimalMethod(design, settings.rescale, settings.prox_max_iter, settings.prox_tol),
        settings_(settings),
        rho_(settings.rho) {}

  std::unique_ptr<Method> clone() const override { return std::make_unique<NewtonMethod>(*this); }

 private:
  void begin(const FitContext& context) override;
  Step step(FitContext& context) override;
  Index certificate_interval(Index /*iterations*/) const override { return 1; }
  Index solve_subproblem(Admm& admm, const Subproblem& problem, const FitContext& context);

  ProxNewton settings_;
  double rho_;
  double negligible_gap_ = 0;
  Mat multiplier_;
};

}  // namespace scamrce::detail
