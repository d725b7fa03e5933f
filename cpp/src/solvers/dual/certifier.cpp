#include "solvers/dual/certifier.hpp"

#include <algorithm>
#include <cmath>

#include "data/collinearity.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

double Certifier::work(const GroupPoint& group) {
  const double q = real(group.responses());
  return q * q * (2 * real(group.data_rows()) + q);
}

double Certifier::log_det_value(GroupPoint& group, ThreadPool& pool) {
  const bool binding = group.floor_binds(pool);
  assign(square_, group.point().bottomRows(group.responses()), pool);
  if (binding) square_ -= group.floor().multiplier();
  return dual_value(group.point().topRows(group.data_rows()), square_, pool) +
         (binding ? group.floor().diagonal().dot(group.floor().multiplier().diagonal()) : 0);
}

// An excess on the support costs its coefficient times the excess. Elsewhere it is mended by
// shrinking towards S, unless it is as small as rounding. Between nearly collinear predictors even
// that may hide a large coefficient, which gains at most its square over the least curvature.
double Certifier::infeasibility(GroupPoint& group, ThreadPool& pool) {
  constexpr double kLeastCurvature = kCollinear * kCollinear / 2;
  // Only free predictors are sure of that curvature: with few rows, others can cancel most of a
  // difference. So large coefficients do not excuse a larger excess over a positive bound.
  constexpr double kLargestExcuse = 100;
  double cost = 0;
  double hidden = 0;  // The share of the residual variances that such coefficients may explain.
  double fraction = 1;
  for (Index j = 0; j < group.responses(); ++j) {
    const double* w = group.current(j);
    const Box& box = group.box(j);
    const Column& column = group.columns()[j];
    double excess = 0;
    double total = 1;
    for (Index k = 0; k < size_of(column.index); ++k) {
      const auto i = column.index[k];
      total += std::abs(column.value[k]);
      excess +=
          std::abs(column.value[k]) * std::max(std::abs(w[i] - box.centre[i]) - box.bound[i], 0.0);
    }
    cost += 2 * column.precision * excess;
    found_.clear();
    find_excesses(w, box.centre, box.bound, 1 + 2 * kBoxTolerance, 0, box.size, found_);
    for (const auto i : found_) {
      const double offset = std::abs(w[i] - box.centre[i]);
      const double beyond = offset - (1 + 2 * kBoxTolerance) * box.bound[i];
      const bool penalised_link = i < box.links && box.bound[i] > 0;
      if (beyond > kNegligibleOffset * (penalised_link ? std::min(total, kLargestExcuse) : total))
        fraction = std::min(fraction, box.bound[i] / offset);
      else if (i < box.links)
        hidden += column.precision * beyond * beyond / kLeastCurvature;
    }
  }
  if (hidden >= 1 || (fraction < 1 && !group.centre_is_semidefinite(pool))) return kInfinity;
  return cost + hidden / (1 - hidden) +
         shrinking_cost(fraction, group.responses(), group.floor().trace_bound());
}

void Certifier::symmetrize_omega(GroupPoint& group) {
  square_.setZero(group.responses(), group.responses());
  for (Index j = 0; j < group.responses(); ++j) {
    const Column& column = group.columns()[j];
    for (Index k = 0; k < size_of(column.index); ++k)
      if (const Index l = column.index[k] - group.box(j).links; l >= 0)
        square_(l, j) = -column.precision * column.value[k];
    square_(j, j) = column.precision;
  }
  symmetrize(square_);
}

// Sets column j of Rx gamma.
void Certifier::explain(GroupPoint& group, Index j, double precision, Links& links) {
  const Column& column = group.columns()[j];
  const Index size = size_of(column.index);
  const Index predictors = group.box(j).links;
  links.places.resize(size);
  Index count = 0;
  for (Index k = 0; k < size; ++k) {
    links.places[count] = narrow(k);
    count += column.index[k] < predictors ? 1 : 0;
  }
  links.places.resize(count);
  links.data_columns.resize(count);
  links.values.resize(count);
  for (Index k = 0; k < count; ++k) {
    links.data_columns[k] = group.data_column(j, column.index[links.places[k]]);
    links.values[k] = precision * column.value[links.places[k]];
  }
  combine_columns(links.data_columns.data(), group.data_rows(), links.values.data(), count,
                  explained_.col(j).data());
}

double Certifier::evaluate_primal(GroupPoint& group, Certificate& certificate, ThreadPool& pool) {
  const Index q = group.responses();
  symmetrize_omega(group);
  const double shortfall = group.has_floor() ? group.floor().shortfall(square_, pool) : 1;
  const double scale = shortfall < kInfinity ? shortfall : 1;
  if (scale > 1) square_ *= scale;
  resize_large(explained_, group.data_rows(), q);
  links_.resize(pool.size());
  Vec linear(q);
  Vec magnitude(q);
  Index entries = 0;
  for (const Column& column : group.columns()) entries += size_of(column.index);
  const double flops = 2 * real(group.data_rows() * entries) / real(q) + 8 * real(q);
  pool.for_each(q, flops, [&](Index j, int thread) {
    const double precision = scale * group.columns()[j].precision;
    explain(group, j, precision, links_[thread]);
    const Box& box = group.box(j);
    const Column& column = group.columns()[j];
    const auto omega = square_.col(j);
    const auto terms = omega.cwiseProduct(group.centre().col(j).tail(q));
    const Index rest = q - j - 1;
    double sum = terms.sum() +
                 2 * Penalty::cost(Entries(box.bound + box.size - rest, rest), omega.tail(rest));
    double size = terms.cwiseAbs().sum();
    for (const auto k : links_[thread].places) {
      const double value = precision * column.value[k];
      sum += 2 * (Penalty::cost(box.bound[column.index[k]], value) -
                  box.centre[column.index[k]] * value);
      // The square is for the rounding in Sxx, which nearly collinear predictors magnify.
      size += 3 * std::abs(box.centre[column.index[k]] * value) + 16 * value * column.value[k];
    }
    linear[j] = sum;
    magnitude[j] = size;
  });
  certificate.primal = linear.sum() + curved_loss(explained_, square_, pool);
  certificate.rounding = rounding_of(magnitude.sum());
  return scale;
}

// All of the objective but -logdet(omega) is proportional to the scale.
bool Certifier::proves_unbounded(GroupPoint& group, ThreadPool& pool) {
  Certificate certificate;
  evaluate_primal(group, certificate, pool);  // Leaves omega's factor in `square_`.
  return certificate.primal < kInfinity &&
         certificate.primal + log_determinant(square_) < -certificate.rounding;
}

}  // namespace scamrce::detail
