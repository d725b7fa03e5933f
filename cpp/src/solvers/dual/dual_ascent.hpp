// The default solver. It predicts the dual point from the last two solutions, splits the problem
// into groups of responses and candidate predictors, solves those, and verifies the split.
#pragma once

#include "solvers/dual/ascent.hpp"
#include "solvers/dual/candidates.hpp"
#include "solvers/dual/groups.hpp"
#include "solvers/dual/wide_sweeper.hpp"
#include "solvers/method.hpp"

namespace scamrce::detail {

class DualMethod final : public Method {
 public:
  DualMethod(const Design& design, DualAscent settings);

  std::unique_ptr<Method> clone() const override { return std::make_unique<DualMethod>(*this); }
  void start_from(const Estimate& start, ThreadPool& pool) override {
    move_to(start, nullptr, pool);
  }
  Outcome solve(const Penalty& penalty, FitContext& context) override;

  // A lower bound on the optimum, from one sweep that starts at the dual point of `estimate`.
  // `multiplier`, if not null, is a positive semidefinite guess at that of the floor on omega.
  double lower_bound(const Estimate& estimate, const Penalty& penalty, const Mat* multiplier,
                     const FitContext& context);

 private:
  struct Worker {
    std::unique_ptr<Sweeper> sweeper;
    Ascent ascent;
  };
  struct Workspace {
    std::vector<Worker> workers;
    std::vector<KnownGram> known;
  };

  void move_to(const Estimate& start, const Mat* multiplier, ThreadPool& pool);
  Workspace& workspace(int threads);
  Sweeper& sweeper_for(Worker& worker, Index responses);
  void predict(Penalties next, ThreadPool& pool);
  Status solve_groups(const Groups& groups, const Penalty& penalty, const Mat& anchor,
                      std::vector<char>& unsettled, std::vector<Certificate>& certificates,
                      FitContext& context);
  Estimate estimate() const;

  const Design& design_;
  DualAscent settings_;
  DualState state_;
  Mat earlier_point_;
  // Of `earlier_point_` and `state_`, as far as they are solutions.
  std::vector<Penalties> history_;
  Pace pace_;
  std::optional<Candidates> candidates_;
  Scratch<Workspace> workspace_;
};

}  // namespace scamrce::detail
