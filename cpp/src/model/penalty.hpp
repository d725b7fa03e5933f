// The weighted l1 penalty on the unit scale, entry by entry. The same numbers are the half-widths
// of the dual's box around S. Zero frees an entry and infinity fixes it at zero.
#pragma once

#include "data/design.hpp"
#include "model/estimate.hpp"
#include "scamrce/options.hpp"

namespace scamrce::detail {

class Penalty {
 public:
  Penalty(const Design& design, const Options& options, Penalties lambda)
      : design_(&design),
        gamma_weights_(options.gamma_weights),
        omega_weights_(options.omega_weights),
        lambda_(lambda),
        delta_(options.delta) {}

  Penalties lambda() const { return lambda_; }
  Penalty at(Penalties lambda) const {
    Penalty other = *this;
    other.lambda_ = lambda;
    return other;
  }

  Penalty on(const Design& design) const {
    Penalty other = *this;
    other.design_ = &design;
    return other;
  }

  // Half the penalty on |gamma(i, j)|, since the loss holds gamma twice.
  double link(Index i, Index j) const {
    if (design_->x().spread[i] == 0) return kInfinity;
    return weighted(lambda_.gamma / 2 * (design_->x().factor[i] * design_->y().factor[j]),
                    gamma_weights_, i, j);
  }
  // The penalty on |omega(i, j)|, for i != j.
  double edge(Index i, Index j) const {
    return weighted(lambda_.omega * (design_->y().factor[i] * design_->y().factor[j]),
                    omega_weights_, std::min(i, j), std::max(i, j));
  }
  // out[k] = link(top + k, j).
  void links(Index top, Index count, Index j, double* out) const;
  // out[k] = edge(responses[k], j).
  void edges(const Indices& responses, Index j, double* out) const;
  // The factors on each |entry| of [gamma; omega]: twice `link`, `edge`, and a zero diagonal.
  Mat stacked() const;
  double value(const Estimate& estimate) const;
  bool has_free_entries() const;

  // omega >= delta I on the raw scale is omega >= diag(floor) on the unit scale.
  bool has_floor() const { return delta_ > 0; }
  Vec floor() const { return delta_ * design_->y().spread.cwiseAbs2(); }
  Vec floor(const Indices& responses) const {
    return delta_ * design_->y().spread(responses).cwiseAbs2();
  }

 private:
  static double weighted(double plain, const MatrixView& weights, Index i, Index j) {
    if (weights.data == nullptr) return plain;
    const double weight = weights(i, j);
    return weight == 0 || weight == kInfinity ? weight : plain * weight;
  }

  const Design* design_;
  MatrixView gamma_weights_, omega_weights_;
  Penalties lambda_;
  double delta_;
};

// penalty * |value|, where a fixed entry at zero costs nothing.
inline double cost(double penalty, double value) {
  return value == 0 ? 0 : penalty * std::abs(value);
}
double cost(const ConstMatRef& penalties, const ConstMatRef& values);

// The predictors worth a step: all of a stored design's. Of a wide design's, those with a nonzero
// value and the worst of those whose gradient exceeds its penalty.
Indices working_predictors(const Design& design, const ConstMatRef& values,
                           const ConstMatRef& gradient, const ConstMatRef& penalties);

// Overwrites each value with the prox of scale * penalty * |value|.
void soft_threshold(MatRef values, const ConstMatRef& penalties, double scale);

}  // namespace scamrce::detail
