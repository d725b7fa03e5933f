// Sweeps of exact column updates over a group's dual point. Under a floor on omega, a sweep first
// chooses the floor's best multiplier M, and then works on C - M.
#pragma once

#include "solvers/dual/group_point.hpp"

namespace scamrce::detail {

class Sweeper : public GroupPoint {
 public:
  using GroupPoint::GroupPoint;

  // Updates every column once. False if W is, or would become, indefinite. From outside the box,
  // `inside` being false, a residual variance that is lost in rounding also fails.
  bool sweep(bool inside, ThreadPool& pool);
  // Lets the next sweep skip the violations that are small beside its own step.
  void allow_loose_sweep() { lenient_ = true; }
  Index failed_response() const { return group_[failed_]; }
  // Whether the last sweep left entries outside the box for the next one to mend.
  bool loose() const { return loose_; }
  // Gives up any shortcut that costs accuracy. False if there is none left to give up.
  virtual bool become_careful() { return false; }
  double sweep_work() const { return sweep_work_; }

 protected:
  virtual bool update_columns(bool inside, ThreadPool& pool) = 0;
  void loaded() override { lenient_ = loose_ = false; }
  double own_centre(Index j) const { return centre_(data_rows_ + stored_ + j, j); }
  // Sets the column's precision and the diagonal entry of `fitted`, or returns false.
  bool finish_column(Index j, const Box& box, bool inside, double* fitted);

  Index failed_ = 0;
  bool lenient_ = false;
  bool loose_ = false;
  double sweep_work_ = 0;

 private:
  void set_centre(const Mat& syy);

  Mat syy_, shifted_syy_;
};

}  // namespace scamrce::detail
