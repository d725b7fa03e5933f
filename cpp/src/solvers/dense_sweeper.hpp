// Sweeps over a stored W.
#pragma once

#include "solvers/complement.hpp"
#include "solvers/sweeper.hpp"

namespace scamrce::detail {

class DenseSweeper final : public Sweeper {
 public:
  using Sweeper::Sweeper;

  bool sweep(bool inside, Team& team) override;
  void point_changed() override;
  bool become_careful() override;

 private:
  void set_boxes() override;
  const double* current(Index j) override { return &w_(root_, stored_ + j); }
  void explain(Index j, const std::int32_t* links, const double* weights, Index count,
               double* out) override;
  void loaded() override;

  Index variables() const { return stored_ + responses(); }
  bool prefers_complement(Index j) const;
  bool inverse_pays() const;
  bool sweep_in_order(bool inside, Team& team);
  bool sweep_with_inverse(bool inside, Team& team);
  bool sweep_in_batches(bool inside, Team& team);
  void choose_batch(Indices& pending);
  void commit_batch(Team& team);
  // `result` gets the new column of the point; its Z part only `with_root`.
  bool solve_column(Index j, const Box& box, bool inside, bool with_root, int member,
                    double* result);
  void commit(Index j, const double* result, Index from_row);

  Mat bounds_, results_, member_bounds_, transposed_root_;
  std::vector<ColumnLasso> lassos_;
  Complement complement_;
  Indices batch_;
  bool careful_ = false;
  bool used_inverse_ = false;
};

}  // namespace scamrce::detail
