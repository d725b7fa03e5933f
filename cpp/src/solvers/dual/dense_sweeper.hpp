// Sweeps over a stored W.
#pragma once

#include "solvers/dual/predictor_sweep.hpp"
#include "solvers/dual/sweeper.hpp"
#include "solvers/lasso/complement.hpp"

namespace scamrce::detail {

class DenseSweeper final : public Sweeper {
 public:
  using Sweeper::Sweeper;

  bool become_careful() override;

 private:
  bool update_columns(bool inside, ThreadPool& pool) override;
  void set_boxes(ThreadPool& pool) override;
  const double* current(Index j) override { return &w_(data_rows_, stored_ + j); }
  void loaded() override;

  Index variables() const { return stored_ + responses(); }
  void mirror_links(ThreadPool& pool);
  bool prefers_complement(Index j) const;
  double inverse_saving() const;
  bool predictor_sweep_pays(double response_work) const;
  double choose_relaxation() const;
  bool sweep_in_order(bool inside, ThreadPool& pool);
  bool sweep_with_inverse(bool inside, ThreadPool& pool);
  bool sweep_in_batches(bool inside, ThreadPool& pool);
  void choose_batch(Indices& pending);
  void commit_batch(ThreadPool& pool);
  Box box_for_step(Index j, int thread);
  bool solve_column(Index j, bool inside, int thread, double* fitted);
  void overshoot(const double* from, Index size, double* to) const;
  void commit(Index j);
  void update_z(ThreadPool& pool);

  Mat bounds_, results_, thread_boxes_, transposed_z_;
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
