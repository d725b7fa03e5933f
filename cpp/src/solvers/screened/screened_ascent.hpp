// The default solver when there are many responses. It is the same ascent as DualMethod's, on
// working sets, with C in single precision as its only large array. What it cannot finish, it hands
// to DualMethod.
#pragma once

#include "solvers/dual/dual_ascent.hpp"
#include "solvers/screened/blocks.hpp"

namespace scamrce::detail {

class ScreenedMethod final : public Method {
 public:
  // Whether it is likely to be the faster of the two.
  static bool suits(const Design& design);

  ScreenedMethod(const Design& design, DualAscent settings)
      : design_(design), settings_(settings) {}

  std::unique_ptr<Method> clone() const override { return std::make_unique<ScreenedMethod>(*this); }
  void start_from(const Estimate& start, ThreadPool& /*pool*/) override { start_ = start; }
  Outcome solve(const Penalty& penalty, FitContext& context) override;

 private:
  bool prepare(const Penalty& penalty, const FitContext& context);
  Outcome ascend(const Penalty& penalty, FitContext& context);
  bool dense_fits() const;
  bool too_dense(Index sweeps) const;
  bool meets_floor(const Estimate& estimate, const Penalty& penalty, ThreadPool& pool) const;
  Outcome hand_over(const Penalty& penalty, FitContext& context);

  const Design& design_;
  DualAscent settings_;
  std::optional<Estimate> start_;
  std::optional<Blocks> blocks_;
  std::optional<DualMethod> dense_;  // Once there, a path stays: its later fits are harder.
};

}  // namespace scamrce::detail
