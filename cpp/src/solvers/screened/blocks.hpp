// All the responses, divided into blocks. A large component has a block to itself, and small ones
// share one.
#pragma once

#include <memory>

#include "solvers/screened/block_ascent.hpp"
#include "solvers/screened/components.hpp"

namespace scamrce::detail {

class Blocks {
 public:
  explicit Blocks(std::shared_ptr<const Variables> variables);

  // Each readies the blocks for a penalty: from nothing or their last solution, or from an
  // estimate.
  void aim(const Penalty& penalty, ThreadPool& pool);
  void start_at(const Estimate& start, const Penalty& penalty, double tol, ThreadPool& pool);
  // Joins the blocks that Z shows to be connected, or within `near` of it. False if there are none.
  bool join_explained(const Penalty& penalty, float near, ThreadPool& pool);

  // Sweeps each block that is still running.
  void step(const Penalty& penalty, const FitContext& context);

  bool any(BlockAscent::State state) const;
  double expected_gap() const;
  // The coefficients that a response has, on average: on predictors, and on responses.
  std::pair<double, double> mean_support() const;
  double sweep_seconds() const;  // Of the blocks that are still running.
  // The best answer if the fit ended now, with the design's indices. It changes nothing.
  Outcome outcome(const Penalty& penalty, ThreadPool& pool) const;

 private:
  template <class Work>
  void share_out(Index count, ThreadPool& pool, Work work) const;
  std::vector<Column> columns_of(const Estimate& start);
  void start_cold(const std::vector<Column>& columns, const Penalty& penalty, ThreadPool& pool);
  std::vector<Indices> plan(const Indices& responses);
  std::vector<char> outgrown_under(Components& components) const;
  void regroup(const Penalty& penalty, bool aim_all, ThreadPool& pool);
  Estimate gather(const std::vector<BlockAscent::Answer>& answers) const;

  std::shared_ptr<const Variables> variables_;
  Components components_;
  std::vector<BlockAscent> ascents_;
};

}  // namespace scamrce::detail
