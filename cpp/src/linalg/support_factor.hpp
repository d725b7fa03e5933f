// The Cholesky factor of a principal submatrix whose index list changes mostly at its end.
#pragma once

#include <algorithm>

#include "linalg/panel.hpp"
#include "linalg/types.hpp"

namespace scamrce::detail {

class SupportFactor {
 public:
  // The first `count` indices, and the matrix on them, are as they were at the last `factor`.
  void keep(Index count) { valid_ = std::min(valid_, count); }
  // The indices at these ascending positions leave the list. `factor` must follow.
  void remove(const Indices& positions);

  // Factors (matrix - scale * v v') on `support`; v may be null. Only new rows are computed.
  bool factor(const double* matrix, Index ld, const Indices& support, PivotRule rule,
              double scale = 0, const double* v = nullptr);

  double inverse_diagonal(Index k) const { return inverse_diagonal_[k]; }

  // Solves in place. `x` needs room for the support's size rounded up to a multiple of four.
  void solve(double* x) const;

 private:
  Mat storage_;
  Vec inverse_diagonal_;
  Indices staying_;
  PaddedTriangle triangle_{};
  Index size_ = 0;
  Index valid_ = 0;
};

}  // namespace scamrce::detail
