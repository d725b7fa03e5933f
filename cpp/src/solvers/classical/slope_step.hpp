// Classical MRCE's step in beta: min tr(omega (beta' Sxx beta - 2 Sxy' beta)) + penalty(beta).
//
// The Hessian is the Kronecker product of omega and Sxx. An exact lasso on a row of beta absorbs
// all of omega's conditioning, and one on a column all of Sxx's, so passes of the two alternate.
#pragma once

#include "model/penalty.hpp"
#include "solvers/lasso/column_lasso.hpp"

namespace scamrce::detail {

class SlopeStep {
 public:
  SlopeStep(const Mat& sxx, const Mat& sxy, const Mat& omega, const DensePenalty& half_penalty);

  // Returns the number of passes that it took to bring the violation below `tol`.
  Index minimize(Mat& beta, double tol, Index max_passes, ThreadPool& pool);

 private:
  void pass_over_rows(Mat& beta, ThreadPool& pool);
  void pass_over_columns(Mat& beta, ThreadPool& pool);
  // Overwrites `values` with the optimum for the Gram matrix, `centre_` and `bound_`.
  void solve_lasso(const Mat& gram, Vec& values);

  const Mat& sxx_;
  const Mat& sxy_;
  const Mat& omega_;
  const DensePenalty& half_penalty_;
  Vec sqrt_precisions_;
  Mat correlation_, unexplained_;  // Omega with a unit diagonal, and Sxy - Sxx beta.
  Vec centre_, bound_;
  ColumnLasso lasso_;
};

}  // namespace scamrce::detail
