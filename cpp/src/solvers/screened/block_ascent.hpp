// The ascent on one block, a sweep at a time, with its best estimate and bounds so far.
#pragma once

#include "model/certificate.hpp"
#include "solvers/method.hpp"
#include "solvers/screened/feasible_point.hpp"
#include "solvers/screened/sweep.hpp"
#include "solvers/stall_detector.hpp"

namespace scamrce::detail {

class BlockAscent {
 public:
  enum class State { Running, Certified, Stalled };
  struct Answer {
    Estimate estimate;  // With the indices of WorkingSets::estimate.
    Certificate certificate;
    Mat z;  // That of the dual bound, if there is one.
  };

  // Each response's strongest entries of Syy outside the box, by place in `responses`.
  static std::vector<Shortlist> first_edges(const Design& design, const Penalty& penalty,
                                            const Indices& responses, ThreadPool& pool,
                                            const PairVisitor& also = {});
  // Starts from shrunken correlations, with `found` from `first_edges`. `columns`, if not empty,
  // are exported ones for the first lassos to start from.
  static BlockAscent cold(const Variables& variables, const Indices& responses,
                          std::vector<Shortlist> found, const std::vector<Column>& columns,
                          const Penalty& penalty, ThreadPool& pool);
  // Has the coefficients of `columns`. The caller starts the block's point, then calls `aim`.
  static BlockAscent warm(const Variables& variables, const Indices& responses,
                          const std::vector<Column>& columns);

  // Forgets the answer, and prepares to solve for this penalty.
  void aim(const Penalty& penalty, ThreadPool& pool);
  // Starts again from cold, with care. A second time, it gives up.
  void restart(const Penalty& penalty, ThreadPool& pool);
  void step(const Penalty& penalty, const FitContext& context);
  // The best answer if the fit ended now. It changes nothing.
  Answer observe(const Penalty& penalty, ThreadPool& pool) const;

  State state() const { return state_; }
  double expected_width() const;
  const SweepReport& last_sweep() const { return course_.last; }
  Block& block() { return block_; }
  const Block& block() const { return block_; }
  const WorkingSets& sets() const { return sets_; }

 private:
  // What belongs to one penalty.
  struct Course {
    static constexpr Index kPatience = 10;  // Sweeps without progress that count as a stall.

    bool cold = false;
    bool restarted = false;
    Index sweeps = 0;
    SweepReport last;
    double relaxation = 1;
    double boldness = 1;  // Of the moves of Z.
    double most_boldness = 1;
    double drift = 0;             // Steps since the last screen, as shares of the bounds.
    double width_for_change = 0;  // As last estimated.
    double caution = 1;           // Grows with each proof that falls short.
    StallDetector stall{kPatience};
  };

  BlockAscent(Block block, WorkingSets sets) : block_(std::move(block)), sets_(std::move(sets)) {}
  void begin(const Penalty& penalty, bool cold);
  const Estimate& latest();
  void adapt(const SweepReport& report, bool moved);
  bool move_z_if_due(ThreadPool& pool);
  bool proof_is_due(double goal, ThreadPool& pool);
  void certify(const Penalty& penalty, double goal, ThreadPool& pool);
  bool improve(Answer& best, const Estimate& estimate, const DualPoint* point,
               const Penalty& penalty, ThreadPool& pool) const;

  Block block_;
  WorkingSets sets_;
  State state_ = State::Running;
  Course course_;
  std::optional<Estimate> latest_;  // That of the sets, once it has been needed.
  Answer best_;
};

}  // namespace scamrce::detail
