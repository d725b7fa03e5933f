// Solves H X Sigma + rho X = R for symmetric positive semidefinite H and Sigma. With H = P a P'
// and Sigma = Q b Q', the equation is diagonal in P' X Q, so one decomposition serves every rho.
#pragma once

#include "linalg/spectrum.hpp"

namespace scamrce::detail {

class Sylvester {
 public:
  Sylvester(Index rows, Index cols);

  void decompose(const ConstMatRef& h, const ConstMatRef& sigma, ThreadPool& pool);
  // The eigenvalues a_i b_j of X -> H X Sigma.
  const Mat& curvatures() const { return curvatures_; }
  // out = P' X Q, and its inverse. `out` may be `x`.
  void to_eigenbasis(const Mat& x, Mat& out, ThreadPool& pool);
  void from_eigenbasis(const Mat& x, Mat& out, ThreadPool& pool);
  // Overwrites R with X.
  void solve(double rho, Mat& right_side, ThreadPool& pool);

 private:
  Spectrum left_, right_;
  Mat left_transposed_, curvatures_, half_;
};

}  // namespace scamrce::detail
