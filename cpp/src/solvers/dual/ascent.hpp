// Sweeps one group of responses until its duality gap closes.
//
// It starts from a guess that may lie outside the box or not even be positive definite, and
// extrapolates as boldly. Behind it stays an anchor that is known to be good, to which it returns
// whenever a sweep fails or the dual value falls.
#pragma once

#include "solvers/dual/anderson.hpp"
#include "solvers/dual/sweeper.hpp"
#include "solvers/method.hpp"

namespace scamrce::detail {

// How the last fit went, which tells when a certificate is worth its cost.
struct Pace {
  double gap_per_change = 0;  // Zero if unknown.
  Index sweeps = 0;
};

struct AscentTask {
  const Mat* anchor;  // A positive definite point of all the responses, in the box or not.
  int memory;
  Pace pace;
  double objective_offset;  // Added to the objective in a report.
  bool all_predictors;      // If not, the gap is unproven until the others have been checked.
};

struct AscentResult {
  Certificate certificate;
  Status status;
  Pace pace;
};

class Ascent {
 public:
  // Leaves the sweeper at a positive definite point, with the certified coefficients.
  // Throws InvalidInput if the box holds no such point, since the problem is then unbounded.
  AscentResult run(Sweeper& sweeper, const AscentTask& task, FitContext& context);

 private:
  bool advance(Sweeper& sweeper, ThreadPool& pool);
  bool retreat(Sweeper& sweeper, ThreadPool& pool);
  void lengthen_step(Sweeper& sweeper, ThreadPool& pool);
  void enter_box(Sweeper& sweeper, ThreadPool& pool);
  double measure_change(Sweeper& sweeper, ThreadPool& pool) const;
  bool check(Sweeper& sweeper, FitContext& context, bool with_primal);

  Anderson anderson_;
  int memory_ = 0;
  Mat anchor_, before_;
  double anchor_value_ = 0;
  bool inside_ = false;  // The point is known to be positive definite and in the box.
  bool at_anchor_ = false;
  Index plain_sweeps_ = 0;
  Index retreats_ = 0;
  Index idle_checks_ = 0;
  Certificate best_;
  double latest_width_ = 0;
  std::vector<Column> best_columns_;
  bool best_is_current_ = false;
};

}  // namespace scamrce::detail
