// Algorithm 3 of the paper: ADMM for the Newton subproblem
//   min <gradient, d> + tr(d' H d Sigma) / 2 + penalty(xi + d).
//
// The smooth half is diagonal in the eigenbases of H and Sigma. The iterate and the multiplier are
// kept in both bases, so an iteration takes four products and its primal-dual gap takes none.
#pragma once

#include "linalg/sylvester.hpp"
#include "solvers/proximal/omega_prox.hpp"

namespace scamrce::detail {

struct Subproblem {
  const Mat& h;
  const Mat& sigma;
  const Mat& xi;
  const Mat& gradient;
  const DensePenalty& penalty;
};

// Allocates only when constructed.
class Admm {
 public:
  Admm(Index rows, Index q);

  // `multiplier` is the paper's W = rho U, from an earlier subproblem or any other guess.
  void start(const Subproblem& problem, const Mat& multiplier, double rho, ThreadPool& pool);
  void iterate(const Subproblem& problem, OmegaProx& prox, ThreadPool& pool);
  // Moves rho towards the value at which the two residuals are equal. Ever rarer changes leave
  // ADMM's convergence intact.
  void balance_if_due();

  const Mat& solution() const { return zeta_; }
  Mat multiplier() const { return rho_ * scaled_multiplier_; }
  double rho() const { return rho_; }
  // Where H is singular no dual point is at hand, and the residual there stands in for its share.
  double gap() const { return gap_; }
  double decrement_square() const { return decrement_square_; }
  double relative_gap(const Subproblem& problem) const;
  Index iterations() const { return iterations_; }

 private:
  Sylvester sylvester_;
  double rho_ = 1;
  Index iterations_ = 0;
  Index next_balance_ = 0;
  double gap_ = 0;
  double decrement_square_ = 0;
  Mat zeta_, scaled_multiplier_;
  // In the eigenbases: gradient, zeta - xi now and before, the smooth half's step, and U.
  Mat gradient_, step_, last_step_, smooth_step_, rotated_multiplier_;
  Mat gap_weights_, resolvent_, work_;
};

}  // namespace scamrce::detail
