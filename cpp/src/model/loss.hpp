// The smooth loss L and its derivatives (paper 2.3), at dense points xi = [gamma; omega].
#pragma once

#include <functional>

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

struct SecondMoments {
  Mat xx, xy, yy;
  // If set, computes out = Sxx M in place of `xx`, which is then empty.
  std::function<void(const ConstMatRef&, MatRef, ThreadPool&)> xx_product;
};

// Allocates only when constructed.
class Loss {
 public:
  explicit Loss(SecondMoments moments);

  Index p() const { return s_.xy.rows(); }
  Index q() const { return s_.xy.cols(); }

  // Moves to xi. False, leaving the rest unusable, if its omega is not positive definite.
  bool move_to(const ConstMatRef& xi, ThreadPool& pool);
  double value() const { return value_; }
  // The total size of the terms in `value`, which bounds its rounding error. The predictors have
  // the standard deviations 1 / `x_scale`.
  double magnitude(const ConstMatRef& xi, const Eigen::Ref<const Vec>& x_scale) const;
  const Mat& gradient() const { return gradient_; }
  const Mat& sigma() const { return sigma_; }

  // sqrt(tr(d' H d Sigma)), without forming H.
  double local_norm(const ConstMatRef& direction, ThreadPool& pool);
  // H d Sigma, with its omega block symmetrised.
  void hessian_action(const ConstMatRef& direction, MatRef out, ThreadPool& pool);
  // H on these predictors and all the responses, given Sxx on the same predictors.
  Mat hessian_factor(const Indices& predictors, const Mat& xx) const;

 private:
  void xx_times(const ConstMatRef& m, MatRef out, ThreadPool& pool) const;
  void prepare_direction(const ConstMatRef& direction, ThreadPool& pool);

  SecondMoments s_;
  double value_ = 0;
  Mat sigma_, beta_, xx_beta_, explained_, gradient_;
  Mat change_, xx_change_, change_sigma_, relative_;
};

}  // namespace scamrce::detail
