// What the paper's two methods share: the scale they work on, and the best proximal point so far
// with its certificate.
#pragma once

#include "model/loss.hpp"
#include "solvers/dual/dual_ascent.hpp"
#include "solvers/method.hpp"
#include "solvers/proximal/omega_prox.hpp"

namespace scamrce::detail {

class PrimalMethod : public Method {
 public:
  void start_from(const Estimate& start, ThreadPool& pool) override;
  Outcome solve(const Penalty& penalty, FitContext& context) override;

 protected:
  // With `rescale` the iterates are on the unit scale, and otherwise on the working scale.
  PrimalMethod(const Design& design, bool rescale, int prox_max_iter, double prox_tol);

  struct Step {
    Iteration report;
    bool proximal;  // The new iterate is the proximal point itself.
    std::optional<Status> ending;
  };
  virtual void begin(const FitContext& context) = 0;
  // Sets `proximal_` and moves `xi_`. The loss is at `xi_` on entry, and may be anywhere on return.
  virtual Step step(FitContext& context) = 0;
  // How many iterations may pass before the next dual bound, which costs about a sweep.
  virtual Index certificate_interval(Index iterations) const = 0;

  Loss& loss() { return *loss_; }
  double working_norm(const Mat& direction) const;

  const Design& design_;
  Vec row_scale_, column_scale_;  // xi = unit-scale point * both.
  Mat xi_, proximal_;
  DensePenalty penalty_;  // On the scale of `xi_`.
  std::optional<OmegaProx> prox_;

 private:
  void prepare(const Penalty& penalty, ThreadPool& pool);
  double objective_at(const Mat& point, ThreadPool& pool);
  double rounding_at(const Mat& point) const;
  void improve_bound(const Penalty& penalty, const FitContext& context);
  Estimate estimate(const Mat& point) const;

  int prox_max_iter_;
  double prox_tol_;
  std::optional<Loss> loss_;
  DualMethod dual_;
  Mat best_;
  Certificate certificate_;
};

}  // namespace scamrce::detail
