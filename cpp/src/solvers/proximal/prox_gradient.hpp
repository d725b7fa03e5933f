// Algorithm 1 of the paper: proximal gradient with the self-concordant step.
#pragma once

#include "solvers/proximal/primal_method.hpp"

namespace scamrce::detail {

class GradientMethod final : public PrimalMethod {
 public:
  static constexpr Index kDefaultMaxIter = 20000;  // First-order steps are cheap and many.

  GradientMethod(const Design& design, const ProxGradient& settings)
      : PrimalMethod(design, settings.rescale, settings.prox_max_iter, settings.prox_tol),
        settings_(settings) {}

  std::unique_ptr<Method> clone() const override { return std::make_unique<GradientMethod>(*this); }

 private:
  void begin(const FitContext& context) override;
  Step step(FitContext& context) override;
  Index certificate_interval(Index iterations) const override {
    constexpr Index kStepsPerBound = 8;  // About what one costs. Later they grow rarer still.
    return kStepsPerBound + iterations / 2;
  }
  double first_trial() const;

  ProxGradient settings_;
  double curvature_ = 0;  // The paper's L.
  bool moved_ = false;
  Mat direction_, last_gradient_;
};

}  // namespace scamrce::detail
