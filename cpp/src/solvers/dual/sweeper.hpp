// The dual point of one group of responses, and sweeps of exact column updates over it.
//
// The joint matrix W = [Sxx A; A' C] must stay positive definite and within a box around S. Only
// its response columns change. They are held, under Z with A = Rx'Z, as the "point" [Z; A; C].
// A wide design leaves A out and computes its entries when they are needed. Under a floor on omega,
// a sweep first chooses the floor's best multiplier M, and then works on C - M.
#pragma once

#include "model/certificate.hpp"
#include "model/floor.hpp"
#include "model/penalty.hpp"
#include "solvers/lasso/column_lasso.hpp"

namespace scamrce::detail {

// All the responses' dual point and coefficients. Response l has the index p + l in a column.
struct DualState {
  Mat point;
  std::vector<Column> columns;
};

class Sweeper {
 public:
  // `capacity` is the largest group that it will be given.
  Sweeper(const Design& design, Index capacity);
  Sweeper(const Sweeper&) = delete;
  Sweeper& operator=(const Sweeper&) = delete;
  virtual ~Sweeper() = default;

  Index capacity() const { return w_.cols() - stored_; }
  Index responses() const { return size_of(group_); }
  // Takes the group's part of the state.
  void load(const Penalty& penalty, const Indices& group, const DualState& state, ThreadPool& pool);
  void load_columns(const DualState& state);
  void unload(DualState& state, ThreadPool& pool) const;
  // The group's part of a matrix laid out like DualState::point.
  void gather(const ConstMatRef& whole, MatRef part, ThreadPool& pool) const;

  auto point() { return w_.block(0, stored_, data_rows_ + stored_ + responses(), responses()); }
  std::vector<Column>& columns() { return columns_; }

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
  double certificate_work() const;

  // The multiple of the box that holds the point.
  double reach();
  // Moves the point to S + fraction * (point - S), which keeps W positive definite.
  void shrink(double fraction);
  void clip(ThreadPool& pool);
  void widen_box_to_point();
  void restore_box(ThreadPool& pool) { set_boxes(pool); }

  // The dual value, q + logdet(C - Z'Z) without a floor, whether or not the point is in the box.
  double log_det_value(ThreadPool& pool);
  // What that value may overstate the optimum by, because the point is not quite in the box.
  double infeasibility();
  // Sets `primal` and `rounding` from the columns' coefficients.
  void evaluate_primal(Certificate& certificate, ThreadPool& pool);

  bool has_floor() const { return floor_.can_bind(); }
  NullModel null_model() const { return NullModel(floor_.diagonal()); }

 protected:
  virtual bool update_columns(bool inside, ThreadPool& pool) = 0;
  // Fills `boxes_`, each with an infinite bound at the column's own index.
  virtual void set_boxes(ThreadPool& pool) = 0;
  // Column j of W, numbered as its box is. Valid until the next call.
  virtual const double* current(Index j) = 0;
  // The column of Rx for a predictor in column j's box.
  virtual const double* data_column(Index /*j*/, Index index) const { return w_.col(index).data(); }
  // Between a predictor's number in the design and in column j's box.
  virtual Index box_index(Index /*j*/, Index predictor) const { return predictor; }
  virtual Index predictor_at(Index /*j*/, Index index) const { return index; }
  virtual void loaded() {}

  void set_edge_bounds(Index j);
  double own_centre(Index j) const { return centre_(data_rows_ + stored_ + j, j); }
  // Sets the column's precision and the diagonal entry of `fitted`, or returns false.
  bool finish_column(Index j, const Box& box, bool inside, double* fitted);

  const Design& design_;
  const Penalty* penalty_ = nullptr;
  const Index data_rows_, stored_;
  Mat w_;       // [Rx Z; Sxx A; A' C], with the group in its top left corner.
  Mat centre_;  // The point at W = S.
  Indices group_;
  std::vector<Box> boxes_;
  std::vector<Column> columns_;
  Index failed_ = 0;
  bool lenient_ = false;
  bool loose_ = false;
  double sweep_work_ = 0;

 private:
  // One column's links: their places in it, their columns of Rx, and their entries of gamma.
  struct Links {
    Indices places;
    std::vector<const double*> data_columns;
    std::vector<double> values;
  };

  // Leaves C - Z'Z in `square_`.
  bool floor_binds(ThreadPool& pool);
  void set_centre(const Mat& syy);
  void symmetrize_omega();
  void explain(Index j, Links& links);

  Indices position_, found_;
  std::vector<Links> links_;
  Floor floor_;
  Mat square_, explained_, syy_;
};

}  // namespace scamrce::detail
