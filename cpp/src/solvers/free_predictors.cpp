#include "solvers/free_predictors.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "data/collinearity.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/sparse.hpp"
#include "linalg/sparse_cholesky.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

// Ascending, and without responses that have fewer than two.
std::map<Indices, Indices> free_patterns(const Design& design, const Penalty& penalty) {
  std::map<Indices, Indices> patterns;
  const Weights& weights = penalty.link_weights();
  const bool unpenalised = penalty.lambda().gamma == 0;
  Indices free;
  for (Index j = 0; j < design.q(); ++j) {
    const auto consider = [&](Index i, double weight) {
      if ((weight == 0 || (unpenalised && weight < kInfinity)) && design.x().spread[i] > 0)
        free.push_back(narrow(i));
    };
    free.clear();
    for (Index i = 0; weights.empty() && i < design.p(); ++i) consider(i, 1);
    weights.for_each_in(j, consider);
    if (free.size() < 2) continue;
    Indices& responses = patterns[free];
    responses.push_back(narrow(j));
    while (weights.empty() && ++j < design.q()) responses.push_back(narrow(j));
  }
  return patterns;
}

// Whether the moments prove that these predictors are far from collinear.
bool well_separated(const Design& design, const Indices& predictors, ThreadPool& pool) {
  if (size_of(predictors) > design.data_rows()) return false;
  Mat sxx = design.sxx(predictors, pool);
  sxx.diagonal().array() -= kNearlyCollinear * kNearlyCollinear;
  return cholesky(sxx, pool);
}

// Whether that holds for all patterns at once, if it is cheaper to test than each apart.
bool all_well_separated(const Design& design, const std::map<Indices, Indices>& patterns,
                        ThreadPool& pool) {
  if (patterns.size() < 2) return false;
  std::vector<char> used(design.p());
  double work = 0;
  for (const auto& [free, responses] : patterns) {
    for (const auto i : free) used[i] = 1;
    work += std::pow(real(size_of(free) + 16), 3);  // A small factor is mostly overhead.
  }
  Indices all;
  for (Index i = 0; i < design.p(); ++i)
    if (used[i] != 0) all.push_back(narrow(i));
  return std::pow(real(size_of(all)), 3) < work && well_separated(design, all, pool);
}

// Empty unless every response has a pattern.
Indices common_predictors(const std::map<Indices, Indices>& patterns, Index q) {
  Indices common = patterns.begin()->first;
  for (const auto& [free, responses] : patterns) {
    Indices kept;
    std::set_intersection(common.begin(), common.end(), free.begin(), free.end(),
                          std::back_inserter(kept));
    common = std::move(kept);
    q -= size_of(responses);
  }
  return q == 0 ? common : Indices();
}

bool is_weak(const Remainder& remainder) { return remainder.magnification * kNearlyCollinear > 1; }

// Of far more predictors than rows, a sample usually shows that they reach every direction.
bool sample_spans_all(const Design& design, const Indices& predictors, const Vec& errors,
                      ThreadPool& pool) {
  const Index count = 2 * design.data_rows();
  if (size_of(predictors) <= count) return false;
  Indices sample(count);
  for (Index k = 0; k < count; ++k) sample[k] = predictors[k * size_of(predictors) / count];
  Span span(design, errors);
  const std::vector<Remainder> remainders = span.extend(sample, pool);
  return span.rank() >= design.degrees_of_freedom() &&
         std::none_of(remainders.begin(), remainders.end(), is_weak);
}

}  // namespace

std::shared_ptr<const FreeBasis> FreeBasis::find(const Design& design, const Penalty& penalty,
                                                 ThreadPool& pool) {
  if (penalty.link_weights().empty() && penalty.lambda().gamma > 0) return nullptr;
  Patterns patterns = free_patterns(design, penalty);
  if (patterns.empty() || all_well_separated(design, patterns, pool)) return nullptr;
  const Indices shared = common_predictors(patterns, design.q());
  auto basis = std::make_shared<FreeBasis>();
  basis->errors_ = design.predictor_errors();
  for (auto at = patterns.begin(); at != patterns.end();) {
    const bool harmless = well_separated(design, at->first, pool) ||
                          sample_spans_all(design, at->first, basis->errors_, pool);
    at = harmless ? patterns.erase(at) : std::next(at);
  }
  if (patterns.empty()) return nullptr;

  basis->separate(design, shared, patterns, pool);
  if (basis->shared_.empty() && basis->own_.size() == 1 && basis->complete_) return nullptr;
  basis->make_design(design, pool);
  if (basis->own_.size() > 1) basis->make_weights(penalty.link_weights(), design.q());
  return basis;
}

void FreeBasis::separate(const Design& design, const Indices& shared, const Patterns& patterns,
                         ThreadPool& pool) {
  constexpr double kWorthAColumn = 100;  // A milder magnification costs a solver nothing.
  constexpr Index kAlwaysRoom = 2000;    // Moments grow with the square of the columns.
  predictors_ = design.p();
  magnified_.resize(predictors_);
  pattern_of_.resize(design.q());
  own_.resize(1);
  const Index room = kAlwaysRoom + design.p() + design.q();

  Span span(design, errors_);
  std::vector<Remainder> remainders = span.extend(shared, pool);
  if (note_weakness(design, remainders))
    for (Remainder& each : remainders) {
      const Index place = each.predictor;
      shared_.push_back({std::move(each), place});
    }
  const Index shared_rank = span.rank();
  for (const auto& [free, responses] : patterns) {
    Indices rest;
    std::set_difference(free.begin(), free.end(), shared.begin(), shared.end(),
                        std::back_inserter(rest));
    span.truncate(shared_rank);
    remainders = span.extend(rest, pool);
    if (!note_weakness(design, remainders)) continue;
    Substitutes substitutes;
    Index appended = appended_;
    for (Remainder& each : remainders) {
      if (each.length == 0)
        substitutes.push_back({std::move(each), -1});
      else if (each.magnification > kWorthAColumn)
        substitutes.push_back({std::move(each), predictors_ + appended++});
    }
    if (appended > room) {
      complete_ = false;
      return;
    }
    appended_ = appended;
    for (const auto j : responses) pattern_of_[j] = narrow(size_of(own_));
    own_.push_back(std::move(substitutes));
  }
}

// Returns whether these predictors would mislead a solver.
bool FreeBasis::note_weakness(const Design& design, const std::vector<Remainder>& remainders) {
  bool misleading = false;
  for (const Remainder& each : remainders) {
    misleading = misleading || each.blurred || is_weak(each);
    if (!is_weak(each)) continue;
    magnified_[each.predictor] = 1;
    for (const auto i : each.on) magnified_[i] = 1;
    const double moment_error = design.moment_error(size_of(each.on) + 1);
    moment_error_ = std::max(moment_error_, moment_error);
    uncertainty_ = std::max(uncertainty_, each.uncertainty);
    moment_uncertainty_ =
        std::max(moment_uncertainty_, moment_error * each.magnification * each.magnification);
  }
  return misleading;
}

void FreeBasis::make_design(const Design& design, ThreadPool& pool) {
  std::map<Index, const Vec*> directions;
  for (const Substitute& each : shared_) directions[each.place] = &each.remainder.direction;
  for (const Substitutes& substitutes : own_)
    for (const Substitute& each : substitutes)
      if (each.place >= 0) directions[each.place] = &each.remainder.direction;
  Indices places;
  Mat columns = Mat::Zero(design.exact_predictors({}).rows(), size_of(directions));
  for (const auto& [place, direction] : directions) {
    if (direction->size() > 0) columns.col(size_of(places)) = *direction;
    places.push_back(narrow(place));
  }
  design_ = std::make_unique<const Design>(design, std::move(places), std::move(columns), pool);
}

// They keep the form that they came in.
void FreeBasis::make_weights(const Weights& weights, Index q) {
  const bool dense = weights.sparse() == nullptr;
  const Index p = design_->p();
  if (dense) {
    require_memory(real(p) * real(q), "The weights on the links", "Use fewer predictors.");
    dense_weights_ = Matrix(p, q, kInfinity);
  }
  SparseMatrix& sparse = sparse_weights_ = {p, q, {0}, {}, {}};
  std::vector<char> fixed(predictors_);
  for (Index j = 0; j < q; ++j) {
    const auto store = [&](Index i, double weight) {
      if (dense) {
        dense_weights_(i, j) = weight;
      } else {
        sparse.indices.push_back(narrow(i));
        sparse.values.push_back(weight);
      }
    };
    for (const Substitute& each : own(j)) fixed[each.remainder.predictor] = 1;
    weights.for_each_in(j, [&](Index i, double weight) {
      if (fixed[i] == 0) store(i, weight);
    });
    for (const Substitute& each : own(j)) {
      fixed[each.remainder.predictor] = 0;
      if (each.place >= 0) store(each.place, 0);
    }
    sparse.starts.push_back(size_of(sparse.values));
  }
}

Penalty FreeBasis::in_basis(const Penalty& penalty) const {
  if (own_.size() == 1) return penalty.on(*design_, penalty.link_weights());
  return penalty.on(*design_, dense_weights_.empty() ? Weights({}, sparse_weights_.view())
                                                     : Weights(dense_weights_, {}));
}

// Calls change(column, response) on each column as a dense vector, and keeps its first `rows`.
template <class Change>
SparseMatrix FreeBasis::change_columns(const SparseMatrix& links, Index rows, Change change) const {
  SparseMatrix result{rows, links.cols, {0}, {}, {}};
  Vec column(design_->p());
  for (Index j = 0; j < links.cols; ++j) {
    column.setZero();
    for (auto k = links.starts[j]; k < links.starts[j + 1]; ++k)
      column[links.indices[k]] = links.values[k];
    change(column, j);
    for (Index i = 0; i < rows; ++i) {
      if (column[i] == 0) continue;
      result.indices.push_back(narrow(i));
      result.values.push_back(column[i]);
    }
    result.starts.push_back(size_of(result.values));
  }
  return result;
}

SparseMatrix FreeBasis::to_basis(const SparseMatrix& links) const {
  return change_columns(links, design_->p(), [&](Vec& column, Index j) {
    for (const Substitutes* substitutes : {&own(j), &shared_})
      for (auto at = substitutes->rbegin(); at != substitutes->rend(); ++at) {
        const Remainder& remainder = at->remainder;
        const double value = std::exchange(column[remainder.predictor], 0);
        column(remainder.on) += value * remainder.along;
        if (remainder.length > 0) column[at->place] = value * remainder.length;
      }
  });
}

SparseMatrix FreeBasis::from_basis(const SparseMatrix& links) const {
  return change_columns(links, predictors_, [&](Vec& column, Index j) {
    for (const Substitutes* substitutes : {&shared_, &own(j)})
      for (const auto& [remainder, place] : *substitutes) {
        const double value = remainder.length > 0 ? column[place] / remainder.length : 0;
        column[remainder.predictor] = value;
        column(remainder.on) -= value * remainder.along;
      }
  });
}

// An error in X changes the loss by twice the residuals' inner product with the error in X gamma,
// and a residual has at most unit length. An error E in Sxx adds tr(Sigma gamma' E gamma).
//
// The dual value loses the same, but at its own point. There, X beta is within sqrt(width) of the
// estimate's in omega's norm, and omega is at most `growth` times as large. Taking t from
// tr(omega Sigma) lowers logdet Sigma by at most t / (1 - t).
double FreeBasis::allowance(const Estimate& estimate, double width, ThreadPool& pool) const {
  const double slack = 1 - 2 * uncertainty_ - moment_uncertainty_;
  if (!complete_ || !(slack > 0)) return kInfinity;
  if (uncertainty_ == 0) return 0;
  Indices row_of(predictors_);
  Index rows = 0;
  for (Index i = 0; i < predictors_; ++i) row_of[i] = magnified_[i] != 0 ? narrow(rows++) : -1;
  const SparseMatrix& links = estimate.links;
  Mat gamma = Mat::Zero(moment_error_ > 0 ? rows : 0, links.cols);
  double from_values = 0;
  for (Index j = 0; j < links.cols; ++j)
    for (auto k = links.starts[j]; k < links.starts[j + 1]; ++k) {
      const auto i = links.indices[k];
      if (row_of[i] < 0) continue;
      // In the data, a large mean only shifts a column, and centred residuals do not see that.
      from_values += 2 * (moment_error_ > 0 ? errors_[i] : kEpsilon) * std::abs(links.values[k]);
      if (moment_error_ > 0) gamma(row_of[i], j) = links.values[k];
    }
  if (moment_error_ > 0) {
    const auto factor = SparseCholesky::of(estimate.omega.view(), pool);
    if (!factor) return kInfinity;
    factor->divide_by_transpose(gamma, pool);
  }
  const double from_moments = moment_error_ * gamma.squaredNorm();

  const double unseen = uncertainty_ * std::sqrt(diagonal_of(estimate.omega).sum());
  const double growth = std::exp(width + std::sqrt(2 * width));
  const double t = growth / slack *
                   (from_values + unseen * (2 * std::sqrt(width) + unseen) +
                    2 * (from_moments + moment_uncertainty_ * width));
  return t < 1 ? from_values + from_moments + t / (1 - t) : kInfinity;
}

}  // namespace scamrce::detail
