// The best Z for a fixed C. With collinear predictors and nearly dependent responses, neither a
// column nor a row of Z can move far by itself, so all of it has to move at once.
//
// Z's box has a multiplier gamma, which is sparse. With G = Rx gamma, the best Z for any gamma is
// inverse(M) G C, where M^2 - M = G C G', and it leaves C - Z'Z positive definite. It lies in the
// box when gamma minimises the convex function
//   tr(2 M - I) - logdet(M) - 2 tr(gamma' Sxy) + penalty(gamma),
// which proximal Newton does here, on the links and the worst violators.
#pragma once

#include <optional>

#include "linalg/spectrum.hpp"
#include "solvers/dual/group_point.hpp"

namespace scamrce::detail {

class LinkNewton {
 public:
  // Starts from the group's links. Its boxes must then stay as they are.
  explicit LinkNewton(GroupPoint& group);

  // The floating-point operations of one step with so many links, roughly. Infinite if too many.
  static double step_work(const GroupPoint& group, Index links);
  // Moves the group's Z, if the search ends within `budget` operations. Otherwise the next call
  // resumes it. Returns whether it did.
  bool run(double budget, ThreadPool& pool);
  // Operations in the last run.
  double work() const { return work_; }

 private:
  struct Link {
    Index predictor, response;  // As the response's box numbers them.
    double centre, bound;
  };

  Eigen::Map<const Vec> data_column(const Link& link) const;
  double evaluate(const Vec& gamma, ThreadPool& pool);
  Vec choose_links();
  Mat half_hessian(ThreadPool& pool) const;
  std::optional<Vec> newton_point(const Vec& half_gradient, ThreadPool& pool);
  void move_group();

  GroupPoint& group_;
  std::vector<Link> links_;
  Vec gamma_;
  // At the last gamma evaluated: M's eigenvectors and eigenvalues, and Z in that basis and as it
  // is.
  Spectrum spectrum_;
  Vec m_;
  Mat rotated_z_, z_;
  ColumnLasso lasso_;
  double work_ = 0;
};

}  // namespace scamrce::detail
