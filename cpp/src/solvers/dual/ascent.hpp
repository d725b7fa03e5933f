// Sweeps one group of responses until its duality gap closes.
//
// It starts from a guess that may lie outside the box or not even be positive definite, and
// extrapolates as boldly. Behind it stays an anchor that is known to be good, to which it returns
// whenever a sweep fails or the dual value falls.
#pragma once

#include <functional>

#include "solvers/dual/anderson.hpp"
#include "solvers/dual/certifier.hpp"
#include "solvers/dual/link_newton.hpp"
#include "solvers/dual/sweeper.hpp"
#include "solvers/method.hpp"
#include "solvers/stall_detector.hpp"

namespace scamrce::detail {

// How the last fit went, which tells when a certificate is worth its cost.
struct Pace {
  double gap_per_change = 0;  // Zero if unknown.
  Index sweeps = 0;
};

struct AscentTask {
  const DualState* start;  // What the sweeper was loaded from.
  const Mat* anchor;       // A positive definite point of all the responses, in the box or not.
  int memory;
  Pace pace;
  // The whole fit's row, given this group's bounds. Empty if the sweeps are only to be counted.
  std::function<Iteration(const Certificate&)> row;
};

struct AscentResult {
  Certificate certificate;
  Pace pace;
};

class Ascent {
 public:
  // Outlives a run, so that a path allocates it once.
  struct Storage {
    Anderson anderson;
    Certifier certifier;
    Mat anchor, before;
    std::vector<Column> best_columns;
  };

  Ascent(Sweeper& sweeper, const AscentTask& task, FitContext& context, Storage& storage);

  // Leaves the sweeper at a positive definite point, with the certified coefficients. The last
  // sweep is left for the caller to record, once it has checked what lies outside the group.
  // Throws InvalidInput if the problem is unbounded.
  AscentResult run();

 private:
  bool sweep_or_retreat();
  bool certificate_is_due() const;
  void certify();
  bool finished();
  void report();
  void extrapolate();
  AscentResult conclude();

  bool retreat();
  double measure_change();
  bool certificate_is_cheap() const;
  bool may_have_converged() const;
  void tighten_bounds(double log_det_value);
  void evaluate_primal(Certificate& certificate);
  Certificate observe();
  bool move_all_links();
  void lengthen_step();
  void forget_steps() { anderson_.reset(task_.memory, anchor_.size()); }
  bool first_sweep() const { return pace_.sweeps == 1; }
  bool converged() const { return best_.width() <= goal_; }

  Sweeper& sweeper_;
  const AscentTask& task_;
  FitContext& context_;
  ThreadPool& pool_;
  Anderson& anderson_;
  Certifier& certifier_;
  Mat& anchor_;
  Mat& before_;  // The point that the last sweep began at.
  std::vector<Column>& best_columns_;
  const double goal_;     // The width of a certificate that meets tol.
  const NullModel null_;  // The point to beat.

  Pace pace_;
  StallDetector stall_;
  Certificate best_;
  Certificate observed_;  // As `best_`, but for the trace alone.
  bool best_is_current_ = false;
  double anchor_value_ = -kInfinity;
  bool inside_ = false;  // The point is known to be positive definite and in the box.
  bool at_anchor_ = false;
  Index plain_sweeps_ = 1;  // Before extrapolating. The first also carries the change of penalty.
  Index retreats_ = 0;
  double unchecked_work_ = 0;
  std::optional<LinkNewton> newton_;
  double newton_credit_ = 0;  // The work that it may spend, which sweeps earn.
  double newton_share_ = 1;   // What they earn, as a share of their own work.
  double value_after_newton_ = -kInfinity;

  // What is known of the last sweep.
  struct LastSweep {
    bool out_of_budget = false;
    double change = 0;
    double expected_width = 0;
    bool bounded = false;  // Both sides of its gap have been evaluated.
    bool sound = true;     // It has not been found worse than the anchor.
  } last_;
};

}  // namespace scamrce::detail
