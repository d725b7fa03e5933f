// The constraint omega >= D, for a diagonal D, as the dual sees it. A multiplier M >= 0 turns the
// dual value into q + logdet(Sigma - M) + tr(D M), with Sigma = C - Z'Z. The best M cuts the
// eigenvalues of sqrt(D) Sigma sqrt(D) down to one.
#pragma once

#include <optional>

#include "linalg/spectrum.hpp"

namespace scamrce::detail {

class Floor {
 public:
  // `variances` is the diagonal of C.
  void reset(Vec diagonal, const Vec& variances);
  // A bound on tr(D Sigma), and so on the eigenvalues that M cuts and on tr(D M).
  double trace_bound() const { return trace_bound_; }
  bool can_bind() const { return trace_bound_ > 1; }
  const Vec& diagonal() const { return diagonal_; }

  // Finds the best multiplier. False if it is zero.
  bool binds(const ConstMatRef& sigma, ThreadPool& pool);
  const Mat& multiplier() const { return multiplier_; }
  // The least t >= 1 with t omega >= D. Infinite unless omega is positive definite.
  double shortfall(const ConstMatRef& omega, ThreadPool& pool);

 private:
  // Leaves sqrt(D) Sigma sqrt(D) in `scaled_`.
  bool exceeded_by(const ConstMatRef& sigma, ThreadPool& pool);

  Vec diagonal_, sqrt_diagonal_;
  double trace_bound_ = 0;
  Mat multiplier_, scaled_, work_, directions_;
  std::optional<Spectrum> spectrum_;
};

}  // namespace scamrce::detail
