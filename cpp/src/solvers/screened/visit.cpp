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

bool is_close(const WorkingSet& set, Index k, double value) {
  return !(std::abs(value - set.moment[k]) < (1 - kStepsFromFace * set.last_step) * set.bound[k]);
}

}  // namespace

void Visitor::gather_current(const WorkingSet& set, const Variables& variables, Index j) {
  whole_current_.resize(set.size());
  link_rows_.resize(set.links);
  link_wanted_.resize(set.links);
  for (Index k = 0; k < set.links; ++k) link_rows_[k] = variables.x(set.variable[k]);
  dot_columns(link_rows_.data(), block_->z().rows(), block_->z().col(j).data(), set.links,
              whole_current_.data());
  for (Index k = 0; k < set.links; ++k)
    link_wanted_[k] = static_cast<char>(is_close(set, k, whole_current_[k]));
  float* const* c = block_->c();
  for (Index k = set.links; k < set.size(); ++k) {
    const Index i = set.variable[k];
    whole_current_[k] = batch_->visited(i) ? c[i][j] : c[j][i];
  }
}

void Visitor::choose_active(const WorkingSet& set, const Variables& variables) {
  active_place_.assign(set.size(), -1);
  for (const auto k : set.column.index) active_place_[k] = 0;
  places_.resize(set.size() + 1);
  Index size = 0;
  // Which ones are wanted is unpredictable, so there is no branch.
  const auto take = [&](Index begin, Index end, auto wanted) {
    for (Index k = begin; k < end; ++k) {
      places_[size] = narrow(k);
      size += wanted(k, static_cast<unsigned>(active_place_[k] == 0));
    }
    return size;
  };
  active_.links = take(0, set.links, [&](Index k, unsigned held) {
    return held | static_cast<unsigned>(link_wanted_[k] != 0);
  });
  supported_ = take(set.links, set.size(), [](Index /*k*/, unsigned held) { return held; });
  take(set.links, set.size(), [&](Index k, unsigned held) {
    return static_cast<unsigned>(is_close(set, k, whole_current_[k])) & (1U - held);
  });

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
  gather_support();
}

// Each entry gathered may miss the cache, so those between the support are gathered once, and from
// several columns at a time.
void Visitor::gather_support() {
  constexpr Index kAtOnce = 4;
  const Index size = active_.size();
  stride_ = round_up(size + 8, 16) - 8;
  if (size_of(gathered_) < stride_ * size) gathered_.resize(stride_ * size);
  known_.assign(size, 0);
  const std::int32_t* variable = active_.variable.data();
  Index a = active_.links;
  for (; a + kAtOnce <= supported_; a += kAtOnce) {
    double* out = gathered_.data() + a * stride_;
    const float* column[kAtOnce];
    for (Index c = 0; c < kAtOnce; ++c) column[c] = block_->c()[variable[a + c]];
    for (Index b = a, stride = stride_; b < size; ++b)
      for (Index c = 0; c < kAtOnce; ++c) out[c * stride + b] = column[c][variable[b]];
    for (Index c = 0; c < kAtOnce; ++c) complete_response(variable[a + c], a, out + c * stride_);
    for (Index b = active_.links, stride = stride_; b < a; ++b) {
      const double* mirror = gathered_.data() + b * stride + a;
      for (Index c = 0; c < kAtOnce; ++c) out[c * stride + b] = mirror[c];
    }
  }
  for (; a < supported_; ++a) {
    double* out = gathered_.data() + a * stride_;
    gather_response(variable[a], a, out);
    for (Index b = active_.links; b < a; ++b) out[b] = gathered_[b * stride_ + a];
  }
  std::fill(known_.begin() + active_.links, known_.begin() + supported_, 1);
}

// A response's column of W, on the links and on the responses from `from` on.
void Visitor::gather_response(Index place, Index from, double* out) const {
  const float* column = block_->c()[place];
  const std::int32_t* variable = active_.variable.data();
  for (Index a = from, end = active_.size(); a < end; ++a) out[a] = column[variable[a]];
  complete_response(place, from, out);
}

// Adds what its column of C does not hold.
void Visitor::complete_response(Index place, Index from, double* out) const {
  if (active_.links > 0)
    dot_columns(rows_.data(), block_->z().rows(), block_->z().col(place).data(), active_.links,
                out);
  if (batch_->visited(place)) return;
  for (auto a = stale_.rbegin(); a != stale_.rend() && *a >= from; ++a)
    out[*a] = block_->c()[active_.variable[*a]][place];
}

// The entries on the first support are known from its columns, which are in the cache.
void Visitor::gather_newcomer(Index a) {
  double* out = gathered_.data() + a * stride_;
  if (a < active_.links) {
    const Index rows = block_->z().rows();
    dot_columns(rows_.data(), rows, rows_[a], active_.links, out);
    dot_columns(rows_.data() + supported_, rows, rows_[a], active_.size() - supported_,
                out + supported_);
  } else {
    gather_response(active_.variable[a], supported_, out);
  }
  for (Index b = active_.links; b < supported_; ++b) out[b] = gathered_[b * stride_ + a];
}

bool Visitor::factor(const Indices& support, PivotRule rule, SupportFactor& into) {
  for (const auto a : support)
    if (std::exchange(known_[a], 1) == 0) gather_newcomer(a);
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

void Visitor::fit_z(const WorkingSet& set) {
  const Column& column = active_.column;
  z_.resize(block_->z().rows());
  if (z_.size() == 0) return;
  z_sources_.clear();
  for (const auto a : column.index) z_sources_.push_back(rows_[a]);
  combine_columns(z_sources_.data(), z_.size(), column.value.data(), size_of(z_sources_),
                  z_.data());
  link_fitted_.resize(set.links);
  dot_columns(link_rows_.data(), z_.size(), z_.data(), set.links, link_fitted_.data());
}

// A link costs the lasso a product with each response of the support, and this check only one. So
// the lasso leaves out those that are far from a face, and runs again if one has crossed it.
bool Visitor::want_more_links(const WorkingSet& set, bool all) {
  bool more = false;
  for (Index k = 0; k < set.links; ++k) {
    const bool left_out = active_place_[k] < 0;
    const bool needed = all || std::abs(link_fitted_[k] - set.moment[k]) > set.bound[k];
    more = more || (left_out && needed);
    link_wanted_[k] = static_cast<char>(!left_out || needed || is_close(set, k, link_fitted_[k]));
  }
  return more;
}

void Visitor::fill_step(ColumnStep& step) const {
  const Column& column = active_.column;
  step.keep = static_cast<float>(1 - length_);
  for (auto* list : {&step.sources, &step.links}) list->clear();
  for (auto* list : {&step.weights, &step.link_weights}) list->clear();
  for (Index k = 0; k < size_of(column.index); ++k) {
    const Index a = column.index[k];
    const double weight = length_ * column.value[k];
    const bool link = a < active_.links;
    (link ? step.links : step.sources).push_back(active_.variable[a]);
    (link ? step.link_weights : step.weights).push_back(static_cast<float>(weight));
    if (!link) continue;
    if (step.links.size() == 1) step.linked.setZero(z_.size());
    step.linked += weight * Entries(rows_[a], z_.size());
  }
}

void Visitor::finish(Index j, WorkingSet& set, Eigen::Ref<Vec> z) const {
  constexpr double kFastestDecay = 0.3;  // One small step may be luck.
  double largest = set.last_step * kFastestDecay;
  double squares = 0;
  const auto add = [&](Index k, double value) {
    const double step = value - whole_current_[k];
    squares += step * step;
    if (std::abs(step) > largest * set.bound[k] && set.bound[k] > 0)
      largest = std::abs(step) / set.bound[k];
  };
  for (Index k = 0; k < set.links; ++k) add(k, link_fitted_[k]);
  const float* column = block_->c()[j];
  for (Index k = set.links; k < set.size(); ++k) add(k, column[set.variable[k]]);
  set.last_step = largest;
  set.change = squares * set.column.precision * set.column.precision;
  z += length_ * (z_ - z);
}

Visitor::Result Visitor::visit(const Block& block, const Batch& batch, const Variables& variables,
                               Index j, double relaxation, WorkingSet& set, ColumnStep& step) {
  block_ = &block;
  batch_ = &batch;
  gather_current(set, variables, j);
  const double least = kResidualKept / set.column.precision;
  const auto store_column = [&] {
    set.column = active_.column;
    for (auto& a : set.column.index) a = places_[a];
  };
  double residual = 0;
  for (;; store_column()) {
    choose_active(set, variables);
    residual = residual_within(active_.bound.data(), j);
    fit_z(set);
    if (!want_more_links(set, !(residual > least))) break;
  }

  const Result result = residual > least ? Result::Exact : Result::Partial;
  for (const double share : kPartialSteps) {
    if (residual > least) break;
    widened_ = active_.bound;
    for (Index a = 0; a < active_.size(); ++a)
      widened_[a] +=
          (1 - share) * std::max(std::abs(current_[a] - active_.moment[a]) - widened_[a], 0.0);
    residual = residual_within(widened_.data(), j);
    fit_z(set);
  }
  if (!(residual > 0)) return Result::Indefinite;
  active_.column.precision = 1 / residual;
  length_ = result == Result::Exact ? safe_relaxation(relaxation, residual) : 1;
  fill_step(step);
  store_column();
  return result;
}

}  // namespace scamrce::detail
