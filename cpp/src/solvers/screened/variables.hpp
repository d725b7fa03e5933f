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
  // out[k] = edge_moment(responses[k], j), but for rounding.
  void edge_moments(const std::int32_t* responses, Index count, Index j, double* out) const;

 private:
  const Design& design_;
  Mat x_;
  Indices predictors_, places_;
  PackedVectors packed_x_;
};

}  // namespace scamrce::detail
