// Sweeps over a stored W.
#pragma once

#include "solvers/complement.hpp"
#include "solvers/predictor_sweep.hpp"
#include "solvers/sweeper.hpp"

namespace scamrce::detail {

class DenseSweeper final : public Sweeper {
 public:
  using Sweeper::Sweeper;

  bool become_careful() override;

 private:
  bool update_columns(bool inside, Team& team) override;
  void set_boxes(Team& team) override;
  const double* current(Index j) override { return &w_(root_, stored_ + j); }
  void loaded() override;

  Index variables() const { return stored_ + responses(); }
  void mirror_links(Team& team);
  bool prefers_complement(Index j) const;
  double inverse_saving() const;
  bool predictor_sweep_pays(double response_work) const;
  double choose_relaxation() const;
  bool sweep_in_order(bool inside, Team& team);
  bool sweep_with_inverse(bool inside, Team& team);
  bool sweep_in_batches(bool inside, Team& team);
  void choose_batch(Indices& pending);
  void commit_batch(Team& team);
  Box box_for_step(Index j, int member);
  bool solve_column(Index j, bool inside, int member, double* fitted);
  void overshoot(const double* from, Index size, double* to) const;
  void commit(Index j);
  void follow_with_root(Team& team);

  Mat bounds_, results_, member_boxes_, transposed_root_;
  std::vector<Mat> strips_;
  std::vector<ColumnLasso> lassos_;
  Complement complement_;
  std::optional<PredictorSweep> predictors_;
  Index sweeps_ = 0;
  Indices batch_, order_;
  double leniency_ = 0;
  double relaxation_ = 1;  // Each step is this multiple of the exact one.
  bool careful_ = false;
  bool took_shortcut_ = false;
};

}  // namespace scamrce::detail
