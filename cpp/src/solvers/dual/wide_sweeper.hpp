// Sweeps over a W whose predictor rows are not stored. Each entry that a column needs is an inner
// product of two columns of [Rx Z], except within C.
#pragma once

#include "solvers/dual/candidates.hpp"
#include "solvers/dual/sweeper.hpp"

namespace scamrce::detail {

// Sxx on a response's last support. It never changes, so the next visit need not recompute it.
struct KnownGram {
  Indices predictors;
  Mat gram;
};

class WideSweeper final : public Sweeper {
 public:
  // `known` has an element for each response of the design.
  WideSweeper(const Design& design, Index capacity, const Candidates& candidates,
              std::vector<KnownGram>& known)
      : Sweeper(design, capacity), candidates_(candidates), known_(known) {}

 private:
  class System;

  bool update_columns(bool inside, ThreadPool& pool) override;
  void set_boxes(ThreadPool& pool) override;
  const double* current(Index j) override;
  const double* data_column(Index j, Index index) const override {
    return entries_[j].data_columns[index];
  }
  Index box_index(Index j, Index predictor) const override;
  Index predictor_at(Index j, Index index) const override {
    return candidates_.of(group_[j])[index];
  }

  struct Variables {
    Vec centre, bound;
    std::vector<const double*> data_columns;  // The variable's column of [Rx Z].
  };

  const Candidates& candidates_;
  std::vector<KnownGram>& known_;
  std::vector<Variables> entries_;
  ColumnLasso lasso_;
  Vec current_, fitted_, z_;
  // W on the variables that the current column has tried, in the order of `enrolled_`.
  Mat local_;
  Indices enrolled_, slot_of_, slots_, responses_used_;
  std::vector<const double*> enrolled_columns_, link_columns_;
  std::vector<double> link_weights_, response_weights_;
};

}  // namespace scamrce::detail
