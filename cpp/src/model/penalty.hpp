// The weighted l1 penalty on the unit scale, entry by entry. The same numbers are the half-widths
// of the dual's box around S. Zero frees an entry and infinity fixes it at zero.
#pragma once

#include "data/design.hpp"
#include "model/estimate.hpp"
#include "model/null_model.hpp"
#include "model/weights.hpp"
#include "scamrce/options.hpp"

namespace scamrce::detail {

class Penalty {
 public:
  Penalty(const Design& design, const Options& options, Penalties lambda)
      : design_(&design),
        gamma_weights_(options.gamma_weights, options.sparse_gamma_weights),
        omega_weights_(options.omega_weights, options.sparse_omega_weights),
        weighted_diagonal_(options.penalize_diagonal),
        lambda_(lambda),
        diagonal_lambda_(options.penalize_diagonal ? lambda.omega : 0),
        delta_(options.delta) {}

  Penalties lambda() const { return lambda_; }
  // Copies with one thing changed: the levels for links and edges, that for the diagonal, the
  // predictors with their weights.
  Penalty at(Penalties lambda) const {
    Penalty other = *this;
    other.lambda_ = lambda;
    return other;
  }
  Penalty with_diagonal(double lambda) const {
    Penalty other = *this;
    other.diagonal_lambda_ = lambda;
    return other;
  }
  Penalty on(const Design& design, const Weights& link_weights) const {
    Penalty other = *this;
    other.design_ = &design;
    other.gamma_weights_ = link_weights;
    return other;
  }

  // Half the penalty on |gamma(i, j)|, since the loss holds gamma twice.
  double link(Index i, Index j) const {
    if (design_->x().spread[i] == 0) return kInfinity;
    return weighted(lambda_.gamma / 2 * (design_->x().factor[i] * design_->y().factor[j]),
                    gamma_weights_(i, j));
  }
  // The penalty on |omega(i, j)|, for i != j.
  double edge(Index i, Index j) const {
    return weighted(lambda_.omega * (design_->y().factor[i] * design_->y().factor[j]),
                    omega_weights_(std::min(i, j), std::max(i, j)));
  }
  // The penalty on omega(j, j).
  double diagonal(Index j) const {
    const double factor = design_->y().factor[j];
    return weighted(diagonal_lambda_ * (factor * factor),
                    weighted_diagonal_ ? omega_weights_(j, j, 1) : 1);
  }
  bool penalizes_diagonal() const { return diagonal_lambda_ > 0; }
  // The diagonal of C. Omega's is positive, so its penalty is linear and just adds to Syy's.
  Vec variances() const;
  // out[k] = link(top + k, j).
  void links(Index top, Index count, Index j, double* out) const;
  // out[k] = edge(responses[k], j).
  void edges(const std::int32_t* responses, Index count, Index j, double* out) const;
  const Weights& link_weights() const { return gamma_weights_; }
  const Weights& edge_weights() const { return omega_weights_; }
  // The factors on each |entry| of [gamma; omega]: twice `link`, `edge` and `diagonal`.
  Mat stacked() const;
  bool has_free_entries() const;

  // The least multiple of the penalty whose box holds these offsets from S, free entries aside:
  // rows of Sxy from `top` on, or the part above the diagonal of a tile of Syy.
  double link_reach(Index top, const ConstMatRef& offsets) const;
  double edge_reach(Index top, Index left, const ConstMatRef& offsets) const;

  double link_value(const SparseMatrix& gamma) const;
  double omega_value(const SparseMatrix& omega) const;
  // The value of entries whose bounds are at hand. A fixed entry at zero costs nothing.
  static double cost(double bound, double value) {
    return value == 0 ? 0 : bound * std::abs(value);
  }
  static double cost(const ConstMatRef& bounds, const ConstMatRef& values);

  // omega >= delta I on the raw scale is omega >= diag(floor) on the unit scale.
  bool has_floor() const { return delta_ > 0; }
  Vec floor() const { return delta_ * design_->y().spread.cwiseAbs2(); }
  Vec floor(const Indices& responses) const {
    return delta_ * design_->y().spread(responses).cwiseAbs2();
  }
  NullModel null_model() const { return {floor(), variances()}; }

 private:
  static double weighted(double plain, double weight) {
    return weight == 0 || weight == kInfinity ? weight : plain * weight;
  }

  const Design* design_;
  Weights gamma_weights_, omega_weights_;
  bool weighted_diagonal_;
  Penalties lambda_;
  double diagonal_lambda_, delta_;
};

// The same penalty as a matrix of factors on the entries of a dense point, on any scale. The point
// has the links in its top rows and omega in its bottom rows, and may lack either.
class DensePenalty {
 public:
  explicit DensePenalty(Mat factors = {}) : factors_(std::move(factors)) {}

  // The subgradients lie within plus and minus these.
  const Mat& bounds() const { return factors_; }
  DensePenalty on_rows(const Indices& rows) const;

  double value(const ConstMatRef& point) const { return Penalty::cost(factors_, point); }
  void zero_fixed_entries(Mat& point) const;
  // Each overwrites its block with the prox of step * penalty.
  void prox_links(MatRef links, double step) const;
  void prox_omega(MatRef omega, double step) const;

  // A point is optimal if `descent`, minus the loss's gradient, is a subgradient there.
  Mat nearest_subgradient(const Mat& point, const Mat& descent) const;
  // The furthest that an entry is from that subgradient, in its column's unit.
  double violation(const Mat& point, const Mat& descent, const Vec& units) const;
  // The predictors worth a step: all of a stored design's. Of a wide design's, those with a link
  // and the worst of those that fail the test. The sign of `gradient` does not matter.
  Indices working_predictors(const Design& design, const ConstMatRef& links,
                             const ConstMatRef& gradient) const;

 private:
  Mat factors_;
};

}  // namespace scamrce::detail
