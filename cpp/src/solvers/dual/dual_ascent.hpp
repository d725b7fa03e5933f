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
  static constexpr Index kDefaultMaxIter = 5000;  // Only nearly singular problems need hundreds.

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
    Ascent::Storage storage;
  };
  struct Workspace {
    std::vector<Worker> workers;
    std::vector<KnownGram> known;
  };
  // One solve's division of the responses, and what is known of each part.
  struct Split {
    Groups groups;
    std::vector<char> unsettled;
    std::vector<Certificate> certificates;  // A group's is kept at its first response.
  };

  Outcome solve_in_rounds(const Penalty& penalty, FitContext& context);
  std::string remedy_for_indefinite(const Penalty& penalty, const FitContext& context) const;
  void move_to(const Estimate& start, const Mat* multiplier, ThreadPool& pool);
  Workspace& workspace(int threads);
  Sweeper& sweeper_for(Worker& worker, Index responses);
  void predict(const Penalty& next, ThreadPool& pool);
  Indices groups_to_sweep(const Penalty& penalty, Split& split);
  Pace solve_group(const Indices& group, const Penalty& penalty, const AscentTask& task,
                   Split& split, Worker& worker, FitContext& context);
  Index solve_unreported(const Indices& chosen, const Penalty& penalty, const AscentTask& task,
                         Split& split, const FitContext& context);
  Index solve_groups(const Penalty& penalty, const Mat& anchor, Split& split, FitContext& context);
  double gap_of(double width, double fraction, const Penalty& penalty) const;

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
