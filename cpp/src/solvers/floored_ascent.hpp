// The default solver under omega >= delta I. The floor seldom binds, so it solves the problem
// without it first, and hands over to proximal Newton only if the answer violates it.
#pragma once

#include "solvers/dual_ascent.hpp"
#include "solvers/prox_newton.hpp"

namespace scamrce::detail {

class FlooredAscent final : public Method {
 public:
  FlooredAscent(const Design& design, DualAscent settings)
      : design_(design), dual_(design, settings) {}

  std::unique_ptr<Method> clone() const override { return std::make_unique<FlooredAscent>(*this); }
  void start_from(const Estimate& start, Team& team) override { dual_.start_from(start, team); }
  Outcome solve(const Penalty& penalty, Monitor& monitor) override;

 private:
  const Design& design_;
  DualMethod dual_;
  std::optional<NewtonMethod> newton_;
};

}  // namespace scamrce::detail
