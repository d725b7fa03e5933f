#include "solvers/screened/visit.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"

namespace scamrce::detail {
namespace {

// A column that enters its box from outside may lose residual variance, but keeps this share.
constexpr double kResidualKept = 0.2;
// The shares of its way into the box that a column then tries. The last cannot lose anything.
constexpr double kPartialSteps[] = {0.5, 0.1, 0};
// See Guess. A further round would only chase a moving target.
constexpr double kLeniency = 0.01;
// Steps shrink, so an entry that is this many of the last steps from a face can sit a visit out.
constexpr double kStepsFromFace = 1;

}  // namespace

void Visitor::gather_current(const WorkingSet& set, const Variables& variables, Index j) {
  whole_current_.resize(set.size());
  rows_.resize(set.links);
  for (Index k = 0; k < set.links; ++k) rows_[k] = variables.x(set.variable[k]);
  dot_columns(rows_.data(), block_->z().rows(), block_->z().col(j).data(), set.links,
              whole_current_.data());
  float* const* c = block_->c();
  for (Index k = set.links; k < set.size(); ++k) {
    const Index i = set.variable[k];
    whole_current_[k] = batch_->visited(i) ? c[i][j] : c[j][i];
  }
}

void Visitor::choose_active(const WorkingSet& set, const Variables& variables) {
  active_place_.assign(set.size(), -1);
  for (const auto k : set.column.index) active_place_[k] = 0;
  const double near = 1 - kStepsFromFace * set.last_step;
  places_.resize(set.size() + 1);
  Index size = 0;
  // Which ones are wanted is unpredictable, so there is no branch.
  const auto take = [&](Index begin, Index end, bool supported, bool others) {
    for (Index k = begin; k < end; ++k) {
      const bool close = !(std::abs(whole_current_[k] - set.moment[k]) < near * set.bound[k]);
      places_[size] = narrow(k);
      size += static_cast<Index>(active_place_[k] == 0 ? supported : others && close);
    }
    return size;
  };
  for (; size < set.links; ++size) places_[size] = narrow(size);
  active_.links = size;
  supported_ = take(set.links, set.size(), true, false);
  take(set.links, set.size(), false, true);

  active_.variable.resize(size);
  for (auto* values : {&active_.moment, &active_.bound, &current_, &fitted_}) values->resize(size);
  rows_.resize(size);
  stale_.clear();
  for (Index a = 0; a < size; ++a) {
    const auto k = places_[a];
    const auto i = active_.variable[a] = set.variable[k];
    active_place_[k] = narrow(a);
    active_.moment[a] = set.moment[k];
    active_.bound[a] = set.bound[k];
    current_[a] = whole_current_[k];
    rows_[a] = a < active_.links ? variables.x(i) : block_->z().col(i).data();
    if (a >= active_.links && batch_->visited(i)) stale_.push_back(narrow(a));
  }
  active_.column = set.column;
  for (auto& k : active_.column.index) k = active_place_[k];

  // Each entry gathered may miss the cache, so those between the support are gathered once.
  stride_ = round_up(size + 8, 16) - 8;
  if (size_of(gathered_) < stride_ * size) gathered_.resize(stride_ * size);
  known_.assign(size, 0);
  for (Index a = active_.links; a < supported_; ++a) {
    double* out = gathered_.data() + a * stride_;
    gather_response(active_.variable[a], a, out);
    for (Index b = active_.links; b < a; ++b) out[b] = gathered_[b * stride_ + a];
    known_[a] = 1;
  }
}

// A response's column of W, on the links and on the responses from `from` on.
void Visitor::gather_response(Index place, Index from, double* out) const {
  if (active_.links > 0)
    dot_columns(rows_.data(), block_->z().rows(), block_->z().col(place).data(), active_.links,
                out);
  const float* column = block_->c()[place];
  const std::int32_t* variable = active_.variable.data();
  for (Index a = from, end = active_.size(); a < end; ++a) out[a] = column[variable[a]];
  if (batch_->visited(place)) return;
  for (auto a = stale_.rbegin(); a != stale_.rend() && *a >= from; ++a)
    out[*a] = block_->c()[variable[*a]][place];
}

bool Visitor::factor(const Indices& support, PivotRule rule, SupportFactor& into) {
  for (const auto a : support) {
    if (std::exchange(known_[a], 1) != 0) continue;
    double* out = gathered_.data() + a * stride_;
    if (a < active_.links)
      dot_columns(rows_.data(), block_->z().rows(), rows_[a], active_.size(), out);
    else
      gather_response(active_.variable[a], active_.links, out);
  }
  return into.factor(gathered_.data(), stride_, support, rule);
}

void Visitor::multiply(const Indices& support, const double* values, double* out) {
  combine_columns(gathered_.data(), stride_, active_.size(), support.data(), values,
                  size_of(support), out);
}

// Solves the lasso with these bounds. Negative if that fails.
double Visitor::residual_within(double* bound, Index j) {
  Column& column = active_.column;
  if (!lasso_.solve(*this, {active_.moment.data(), bound, active_.links, active_.size()},
                    {current_.data(), kLeniency}, column, fitted_.data()))
    return -1;
  double residual = block_->c()[j][j];
  for (Index k = 0; k < size_of(column.index); ++k)
    residual -= column.value[k] * fitted_[column.index[k]];
  return residual;
}

// With g = b'(current - fitted), moving `wanted` times the step leaves a residual variance above
// residual * (1 - (wanted - 1)^2) + 2 g wanted (wanted - 1). From inside the box g is not negative.
double Visitor::safe_relaxation(double wanted, double residual) const {
  const Column& column = active_.column;
  double g = 0;
  for (Index k = 0; k < size_of(column.index); ++k)
    g += column.value[k] * (current_[column.index[k]] - fitted_[column.index[k]]);
  const double beyond = wanted - 1;
  const double least = residual * (1 - beyond * beyond) + 2 * g * wanted * beyond;
  return least > kResidualKept * residual ? wanted : 1;
}

void Visitor::fill_step(double length, ColumnStep& step) const {
  const Column& column = active_.column;
  step.keep = 1 - length;
  step.sources.reserve(column.index.size());
  step.weights.reserve(column.index.size());
  step.sources.clear();
  step.weights.clear();
  bool linked = false;
  for (Index k = 0; k < size_of(column.index); ++k) {
    const Index a = column.index[k];
    const double weight = length * column.value[k];
    if (a >= active_.links) {
      step.sources.push_back(active_.variable[a]);
      step.weights.push_back(weight);
      continue;
    }
    if (!std::exchange(linked, true)) step.linked.setZero(block_->z().rows());
    step.linked += weight * Entries(rows_[a], block_->z().rows());
  }
  if (!linked) step.linked.resize(0);
}

void Visitor::measure_step(Index j, WorkingSet& set) const {
  constexpr double kFastestDecay = 0.3;  // One small step may be luck.
  double largest = set.last_step * kFastestDecay;
  double squares = 0;
  const auto add = [&](double step, double bound) {
    squares += step * step;
    if (std::abs(step) > largest * bound && bound > 0) largest = std::abs(step) / bound;
  };
  for (Index a = 0; a < active_.links; ++a) add(fitted_[a] - current_[a], active_.bound[a]);
  const float* column = block_->c()[j];
  for (Index k = set.links; k < set.size(); ++k)
    add(column[set.variable[k]] - whole_current_[k], set.bound[k]);
  set.last_step = largest;
  set.change = squares * set.column.precision * set.column.precision;
}

Visitor::Result Visitor::visit(const Block& block, const Batch& batch, const Variables& variables,
                               Index j, double relaxation, WorkingSet& set, ColumnStep& step) {
  block_ = &block;
  batch_ = &batch;
  gather_current(set, variables, j);
  choose_active(set, variables);

  const double least = kResidualKept / set.column.precision;
  double residual = residual_within(active_.bound.data(), j);
  const Result result = residual > least ? Result::Exact : Result::Partial;
  for (const double share : kPartialSteps) {
    if (residual > least) break;
    widened_ = active_.bound;
    for (Index a = 0; a < active_.size(); ++a)
      widened_[a] +=
          (1 - share) * std::max(std::abs(current_[a] - active_.moment[a]) - widened_[a], 0.0);
    residual = residual_within(widened_.data(), j);
  }
  if (!(residual > 0)) return Result::Indefinite;
  active_.column.precision = 1 / residual;
  fill_step(result == Result::Exact ? safe_relaxation(relaxation, residual) : 1, step);
  set.column = active_.column;
  for (auto& a : set.column.index) a = places_[a];
  return result;
}

}  // namespace scamrce::detail
