// The dual point and coefficients of one group of responses, laid out for sweeping.
//
// The joint matrix W = [Sxx A; A' C] must stay positive definite and within a box around S. Only
// its response columns change. They are held, under Z with A = Rx'Z, as the "point" [Z; A; C].
// A wide design leaves A out and computes its entries when they are needed.
#pragma once

#include "model/floor.hpp"
#include "model/penalty.hpp"
#include "solvers/dual/dual_state.hpp"

namespace scamrce::detail {

// Offsets from S below this are rounding, even where the box has no width.
inline constexpr double kNegligibleOffset = 1e-12;

class GroupPoint {
 public:
  // `capacity` is the largest group that it will be given.
  GroupPoint(const Design& design, Index capacity);
  GroupPoint(const GroupPoint&) = delete;
  GroupPoint& operator=(const GroupPoint&) = delete;
  virtual ~GroupPoint() = default;

  Index capacity() const { return w_.cols() - stored_; }
  Index responses() const { return size_of(group_); }
  Index data_rows() const { return data_rows_; }

  // Takes the group's part of the state, and gives it back.
  void load(const Penalty& penalty, const Indices& group, const DualState& state, ThreadPool& pool);
  void load_columns(const DualState& state);
  void unload(DualState& state, ThreadPool& pool) const;
  // The group's part of a matrix laid out like DualState::point.
  void gather(const ConstMatRef& whole, MatRef part, ThreadPool& pool) const;

  auto point() { return w_.block(0, stored_, data_rows_ + stored_ + responses(), responses()); }
  std::vector<Column>& columns() { return columns_; }
  // Column j of W, numbered as its box is. Valid until the next call.
  virtual const double* current(Index j) = 0;
  // The column of Rx for a predictor in column j's box.
  virtual const double* data_column(Index /*j*/, Index index) const { return w_.col(index).data(); }

  const Mat& centre() const { return centre_; }
  const Vec& variances() const { return variances_; }
  // Whether the centre is positive semidefinite, so that shrinking towards it keeps W definite.
  bool centre_is_semidefinite(ThreadPool& pool);
  const Box& box(Index j) const { return boxes_[j]; }
  // Fills the boxes from the penalty, each with an infinite bound at the column's own index.
  virtual void set_boxes(ThreadPool& pool) = 0;

  bool has_floor() const { return penalty_->has_floor(); }
  Floor& floor() { return floor_; }
  // Finds the floor's best multiplier at this point. False if it is zero.
  bool floor_binds(ThreadPool& pool);

 protected:
  // Between a predictor's number in the design and in column j's box.
  virtual Index box_index(Index /*j*/, Index predictor) const { return predictor; }
  virtual Index predictor_at(Index /*j*/, Index index) const { return index; }
  virtual void loaded() {}
  void set_edge_bounds(Index j);

  const Design& design_;
  const Penalty* penalty_ = nullptr;
  const Index data_rows_, stored_;
  Mat w_;       // [Rx Z; Sxx A; A' C], with the group in its top left corner.
  Mat centre_;  // The point at W = S, with any penalty on the diagonal added.
  Indices group_;
  std::vector<Box> boxes_;
  std::vector<Column> columns_;

 private:
  Indices position_;
  Vec variances_;
  std::optional<bool> semidefinite_;
  Floor floor_;
  Mat sigma_;
};

}  // namespace scamrce::detail
