// The two sides of a group's duality gap. Nothing here changes its point or its coefficients, so
// a certificate can be taken at any time without steering the solver.
#pragma once

#include "model/certificate.hpp"
#include "solvers/dual/group_point.hpp"

namespace scamrce::detail {

class Certifier {
 public:
  // Floating-point operations for both sides, roughly.
  static double work(const GroupPoint& group);

  // The dual value, q + logdet(C - Z'Z) without a floor, whether or not the point is in the box.
  double log_det_value(GroupPoint& group, ThreadPool& pool);
  // What that value may overstate the optimum by, because the point is not quite in the box.
  double infeasibility(GroupPoint& group, ThreadPool& pool);
  // Sets `primal` and `rounding` from the columns' coefficients. They hold with every precision
  // multiplied by the result, which meets the floor and changes neither beta nor any zero.
  double evaluate_primal(GroupPoint& group, Certificate& certificate, ThreadPool& pool);
  // Whether the objective falls without end as the columns' gamma and omega are scaled up.
  bool proves_unbounded(GroupPoint& group, ThreadPool& pool);

 private:
  // One column's links: their places in it, their columns of Rx, and their entries of gamma.
  struct Links {
    Indices places;
    std::vector<const double*> data_columns;
    std::vector<double> values;
  };

  void symmetrize_omega(GroupPoint& group);
  void explain(GroupPoint& group, Index j, double precision, Links& links);

  Indices found_;
  std::vector<Links> links_;
  Mat square_, explained_;
};

}  // namespace scamrce::detail
