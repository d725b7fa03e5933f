// The data as the screened ascent reads them: entries of S on demand, and each distinct predictor.
#pragma once

#include "data/design.hpp"
#include "linalg/floats.hpp"

namespace scamrce::detail {

class Variables {
 public:
  // Equal predictors are merged if `interchangeable`, which they are when no weights tell them
  // apart.
  Variables(const Design& design, bool interchangeable, ThreadPool& pool);

  const Design& design() const { return design_; }
  // The design's index of each predictor that is kept, ascending.
  const Indices& predictors() const { return predictors_; }
  // The place in that list of the design's predictor i or its equal. Negative if it is constant.
  Index place_of(Index i) const { return places_[i]; }
  const double* x(Index place) const { return x_.col(predictors_[place]).data(); }
  const PackedVectors& packed_x() const { return packed_x_; }

  double link_moment(Index place, Index j) const {
    return x_.col(predictors_[place]).dot(design_.ry().col(j));
  }
  double edge_moment(Index i, Index j) const {
    if (!design_.few_rows()) return design_.syy()(i, j);
    return design_.response_rows().col(i).dot(design_.response_rows().col(j));
  }

 private:
  const Design& design_;
  Mat x_;
  Indices predictors_, places_;
  PackedVectors packed_x_;
};

// Syy on a list of responses, in single precision, a tile at a time.
class MomentTiles {
 public:
  // A tile of this size stays in L2, and is a whole number of register tiles.
  static constexpr Index kRows = 384;
  static constexpr Index kCols = 96;

  MomentTiles(const Design& design, const Indices& responses);

  // The columns to take at once, at most kCols. Stored ones must stay in L2 from tile to tile.
  Index panel() const { return design_.few_rows() ? kCols : kCols / 8; }
  // As PackedVectors::multiply.
  void read(Index top, Index rows, Index left, Index cols, float keep, Floats& out) const;
  // The terms that are summed for each entry, which bounds its cost and its rounding.
  Index terms() const { return packed_.length() + 1; }

 private:
  const Design& design_;
  const Indices& responses_;
  bool all_in_order_;
  PackedVectors packed_;
};

}  // namespace scamrce::detail
