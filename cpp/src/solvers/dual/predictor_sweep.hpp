// Exact updates of the dual point along each predictor: the rows of A, where the sweep over the
// responses takes its columns. When the responses are strongly correlated a row can only move as a
// whole, and column updates alone would need hundreds of sweeps to move it.
//
// For a unit vector d, let v = Z'd and M = Sigma + vv'. The best v minimises v' inverse(M) v over
// a box, which is the dual of a lasso in M. Each d is orthogonal to all but one of a basis of the
// predictors, so that it moves that row of A, and those of the predictors that depend on it.
#pragma once

#include "data/design.hpp"
#include "solvers/lasso/column_lasso.hpp"

namespace scamrce::detail {

class PredictorSweep {
 public:
  // The design must store its predictors.
  PredictorSweep(const Design& design, ThreadPool& pool);

  // Improves the point [Z; A; C], and never makes Sigma indefinite. Rounding may leave A a little
  // outside its box. The responses' columns are only the warm start.
  void run(MatRef point, const std::vector<Box>& boxes, const std::vector<Column>& columns,
           ThreadPool& pool);

 private:
  struct Direction {
    Index predictor;
    Indices dependents;
  };

  void load_links(const std::vector<Column>& columns);
  Box box_along(Index k, const std::vector<Box>& boxes);

  Index data_rows_, p_;
  std::vector<Direction> directions_;
  Mat moves_;     // [d; Rx'd] for each direction.
  Mat overlaps_;  // The directions' inner products.
  // A column for each direction or predictor: Z'd, its change, and A - Sxy.
  Mat along_, steps_, offsets_;
  Mat m_;
  Vec v_, fitted_, centre_, bound_;
  std::vector<Column> links_;
  Indices order_;
  ColumnLasso lasso_;
};

}  // namespace scamrce::detail
