// An orthonormal basis that grows by predictors, and how each of them depends on those before it.
#pragma once

#include <vector>

#include "data/design.hpp"

namespace scamrce::detail {

// predictor = the sum of `along` times the predictors `on`, plus `length` times a new direction.
struct Remainder {
  std::int32_t predictor;
  Indices on;
  Vec along;
  double length;         // Zero if it is taken to be that sum.
  double magnification;  // The norm of the coefficients that make the direction, or zero.
  double uncertainty;    // What errors in the predictors may move the direction by, or zero.
  bool blurred;          // Its length was too small to keep, but is more than rounding.
  Vec direction;
};

// Gram-Schmidt, twice for each column, which unlike reflections can leave a dependent one at zero.
class Span {
 public:
  // `errors` has an entry for each of the design's predictors, and must outlive this.
  Span(const Design& design, const Vec& errors) : design_(design), errors_(errors) {}

  Index rank() const { return size_of(pivots_); }
  // Adds these predictors, the most independent first, and describes each in that order.
  std::vector<Remainder> extend(const Indices& predictors, ThreadPool& pool);
  // Forgets all but the first directions.
  void truncate(Index rank) { pivots_.resize(rank); }

 private:
  void project_out(Index first, Eigen::Ref<Vec> column, Eigen::Ref<Vec> coordinates) const;
  Remainder add(std::int32_t predictor, const Eigen::Ref<const Vec>& column,
                const Eigen::Ref<const Vec>& coordinates);

  const Design& design_;
  const Vec& errors_;
  Indices pivots_;
  Mat directions_;    // These are the pivots' columns times `combinations_`,
  Mat combinations_;  // which is upper triangular.
};

}  // namespace scamrce::detail
