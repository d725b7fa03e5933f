#include "solvers/classical/slope_step.hpp"

#include <cmath>

#include "linalg/product.hpp"

namespace scamrce::detail {

SlopeStep::SlopeStep(const Mat& sxx, const Mat& sxy, const Mat& omega,
                     const DensePenalty& half_penalty)
    : sxx_(sxx),
      sxy_(sxy),
      omega_(omega),
      half_penalty_(half_penalty),
      sqrt_precisions_(omega.diagonal().cwiseSqrt()),
      correlation_(omega.cwiseQuotient(sqrt_precisions_ * sqrt_precisions_.transpose())) {}

Index SlopeStep::minimize(Mat& beta, double tol, Index max_passes, ThreadPool& pool) {
  Mat score(beta.rows(), beta.cols());
  for (Index passes = 0;; ++passes) {
    unexplained_ = sxy_;
    add_product(unexplained_, -1, sxx_, beta, pool);
    set_product(score, unexplained_, omega_, pool);
    if (passes == max_passes || half_penalty_.violation(beta, score, sqrt_precisions_) <= tol)
      return passes;
    pass_over_columns(beta, pool);
    pass_over_rows(beta, pool);
  }
}

void SlopeStep::solve_lasso(const Mat& gram, Vec& values) {
  lasso_.solve(gram, {centre_.data(), bound_.data(), values.size(), values.size()}, values);
}

void SlopeStep::pass_over_rows(Mat& beta, ThreadPool& pool) {
  Vec values(beta.cols());
  for (Index i = 0; i < beta.rows(); ++i) {
    pool.poll();
    values = (unexplained_.row(i) + beta.row(i)).transpose().cwiseProduct(sqrt_precisions_);
    centre_.noalias() = correlation_ * values;
    bound_ = half_penalty_.bounds().row(i).transpose().cwiseQuotient(sqrt_precisions_);
    values = beta.row(i).transpose().cwiseProduct(sqrt_precisions_);
    solve_lasso(correlation_, values);
    for (Index j = 0; j < beta.cols(); ++j) {
      const double value = values[j] / sqrt_precisions_[j];
      if (value != beta(i, j)) unexplained_.col(j) -= (value - beta(i, j)) * sxx_.col(i);
      beta(i, j) = value;
    }
  }
}

void SlopeStep::pass_over_columns(Mat& beta, ThreadPool& pool) {
  Vec values(beta.rows());
  for (Index j = 0; j < beta.cols(); ++j) {
    pool.poll();
    centre_.noalias() = unexplained_ * omega_.col(j);
    centre_ = centre_ / omega_(j, j) + sxy_.col(j) - unexplained_.col(j);
    bound_ = half_penalty_.bounds().col(j) / omega_(j, j);
    values = beta.col(j);
    solve_lasso(sxx_, values);
    beta.col(j) = values;
    unexplained_.col(j) = sxy_.col(j);
    for (Index i = 0; i < values.size(); ++i)
      if (values[i] != 0) unexplained_.col(j) -= values[i] * sxx_.col(i);
  }
}

}  // namespace scamrce::detail
