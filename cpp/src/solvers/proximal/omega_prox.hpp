// The prox of omega's penalty under omega >= diag(floor) (paper C.1). Soft-thresholding
// is the answer if it passes a Cholesky test. Otherwise the ADMM of Xue, Ma and Zou (2012) runs,
// starting from its last multiplier.
#pragma once

#include "linalg/spectrum.hpp"
#include "model/penalty.hpp"

namespace scamrce::detail {

// Allocates only when constructed.
class OmegaProx {
 public:
  // An empty `floor` turns the constraint off.
  OmegaProx(Vec floor, int max_iter, double tol);

  // Overwrites symmetric V with argmin curvature |omega - V|^2 / 2 + penalty(omega), and
  // returns the ADMM's iterations. The result is feasible however few those were.
  Index apply(MatRef v, const DensePenalty& penalty, double curvature, ThreadPool& pool);
  // The constraint's positive semidefinite multiplier, or null if it did not bind.
  const Mat* multiplier() const { return binding_ ? &multiplier_ : nullptr; }
  // Raises the diagonal just enough to satisfy the constraint.
  void make_feasible(MatRef omega, ThreadPool& pool);

 private:
  bool feasible(const ConstMatRef& omega, ThreadPool& pool);
  void split_off_negative_part(ThreadPool& pool);

  Vec floor_;
  int max_iter_;
  double tol_;
  bool binding_ = false;
  Mat multiplier_, target_, work_, slack_, scaled_vectors_;
  Spectrum spectrum_;
};

}  // namespace scamrce::detail
