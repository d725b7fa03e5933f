// Which problem a call solves. All that differs between problems, beyond their solvers, is here.
#pragma once

#include "solvers/method.hpp"

namespace scamrce::detail {

class Formulation {
 public:
  Formulation(const Design& design, const Options& options) : design_(design), options_(options) {}
  virtual ~Formulation() = default;

  // Throws InvalidInput if a setting is out of range.
  virtual std::unique_ptr<Method> make_method(ThreadPool& pool) const = 0;
  virtual Index default_max_iter() const = 0;

  // What messages call `Penalties::gamma`.
  virtual const char* link_penalty_name() const = 0;
  // A unit-scale link is the raw one times its predictor's spread and its response's entry here.
  virtual Vec link_scales() const = 0;
  virtual Penalty penalty(Penalties lambda) const { return {design_, options_, lambda}; }
  virtual double penalty_value(const Penalty& penalty, const Estimate& estimate) const = 0;

  // What stands in for a fit that was never begun.
  virtual Outcome null_outcome(const Penalty& penalty) const = 0;
  // The corner where a path begins: the reach of the loss's gradient at the null model.
  // `unit` is the penalty at levels of one.
  Penalties null_penalties(const Penalty& unit, const FitContext& context) const;

 protected:
  // On the unit scale, and comparable with Penalty::link and Penalty::edge.
  struct NullGradient {
    const Design* design;  // Whose data rows `residual` has.
    Mat residual;          // The links' gradient is -2 Rx' times this. Empty stands for Ry.
    // Visits the gradient in omega as Design::scan_syy does. Empty stands for Syy.
    std::function<void(ThreadPool&, const Design::TileVisitor&)> scan_omega;
  };
  // `penalty` fixes every link and edge that it does not free.
  virtual NullGradient null_gradient(const Penalty& penalty, const FitContext& context) const = 0;

  const Design& design_;
  const Options& options_;
};

}  // namespace scamrce::detail
