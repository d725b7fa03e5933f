#include "solvers/floored_ascent.hpp"

#include "linalg/cholesky.hpp"

namespace scamrce::detail {

Outcome FlooredAscent::solve(const Penalty& penalty, Monitor& monitor) {
  // Until the floor has been checked, the sweeps' objectives and gaps are not this problem's.
  Monitor relaxed = monitor.inner(monitor.team(), monitor.tol(), monitor.iterations_left());
  Outcome outcome = dual_.solve(penalty, relaxed);
  Mat slack = expand(outcome.estimate.omega);
  slack.diagonal() -= penalty.floor();
  if (cholesky(slack, monitor.team())) {
    monitor.record({outcome.objective + design_.objective_offset(), outcome.gap},
                   relaxed.iterations());
    newton_.reset();
    return outcome;
  }
  // If the floor bound at the last penalties too, that solution is the nearer start.
  if (!newton_) {
    newton_.emplace(design_, ProxNewton{});
    newton_->start_from(outcome.estimate, monitor.team());
  }
  return newton_->solve(penalty, monitor);
}

}  // namespace scamrce::detail
