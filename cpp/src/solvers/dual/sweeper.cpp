#include "solvers/dual/sweeper.hpp"

#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {
// Offsets from S below this are rounding, even where the box has no width.
constexpr double kNegligible = 1e-12;
}  // namespace

Sweeper::Sweeper(const Design& design, Index capacity)
    : design_(design),
      data_rows_(design.data_rows()),
      stored_(design.stored_predictors()),
      position_(design.q()) {
  // An odd number of cache lines between columns spreads a row over all cache sets.
  resize_large(w_, round_up(data_rows_ + stored_ + capacity + 8, 16) - 8, stored_ + capacity);
  w_.topLeftCorner(data_rows_ + stored_, stored_) =
      design.stack().topLeftCorner(data_rows_ + stored_, stored_);
}

void Sweeper::gather(const ConstMatRef& whole, MatRef part, ThreadPool& pool) const {
  if (responses() == design_.q()) return copy(part, whole, pool);
  const Index top = data_rows_ + stored_;
  pool.for_each(responses(), 8 * real(part.rows()), [&](Index j, int /*thread*/) {
    part.col(j).head(top) = whole.col(group_[j]).head(top);
    for (Index l = 0; l < responses(); ++l) part(top + l, j) = whole(top + group_[l], group_[j]);
  });
}

void Sweeper::load(const Penalty& penalty, const Indices& group, const DualState& state,
                   ThreadPool& pool) {
  penalty_ = &penalty;
  group_ = group;
  gather(state.point, point(), pool);
  resize_large(centre_, point().rows(), responses());
  gather(design_.response_columns(), centre_, pool);
  floor_.reset(penalty.floor(group));
  boxes_.resize(responses());
  set_boxes(pool);
  load_columns(state);
  lenient_ = loose_ = false;
  loaded();
}

void Sweeper::load_columns(const DualState& state) {
  const Index p = design_.p();
  for (Index j = 0; j < responses(); ++j) position_[group_[j]] = narrow(j);
  columns_.resize(responses());
  for (Index j = 0; j < responses(); ++j) {
    columns_[j] = state.columns[group_[j]];
    if (stored_ == p && responses() == design_.q()) continue;
    for (auto& i : columns_[j].index)
      i = narrow(i < p ? box_index(j, i) : boxes_[j].links + position_[i - p]);
  }
}

void Sweeper::unload(DualState& state, ThreadPool& pool) const {
  const Index top = data_rows_ + stored_;
  pool.for_each(responses(), 8 * real(centre_.rows()), [&](Index j, int /*thread*/) {
    const auto from = w_.col(stored_ + j);
    auto to = state.point.col(group_[j]);
    Column& column = state.columns[group_[j]] = columns_[j];
    if (stored_ == design_.p() && responses() == design_.q()) {
      to = from.head(to.size());
      return;
    }
    to.head(top) = from.head(top);
    for (Index l = 0; l < responses(); ++l) to[top + group_[l]] = from[top + l];
    const Index links = boxes_[j].links;
    for (auto& i : column.index)
      i = narrow(i < links ? predictor_at(j, i) : design_.p() + group_[i - links]);
  });
}

bool Sweeper::floor_binds(ThreadPool& pool) {
  if (!floor_.can_bind()) return false;
  const auto z = point().topRows(data_rows_);
  square_ = point().bottomRows(responses());
  add_product(square_, -1, z.transpose(), z, pool, Shape::Lower);
  mirror_lower(square_);
  return floor_.binds(square_, pool);
}

void Sweeper::set_centre(const Mat& syy) {
  centre_.bottomRows(responses()) = syy;
  for (Index j = 0; j < responses(); ++j)
    std::copy_n(syy.col(j).data(), responses(), boxes_[j].centre + boxes_[j].links);
}

bool Sweeper::sweep(bool inside, ThreadPool& pool) {
  if (!floor_binds(pool)) return update_columns(inside, pool);
  auto c = point().bottomRows(responses());
  syy_ = centre_.bottomRows(responses());
  square_ = syy_ - floor_.multiplier();
  set_centre(square_);
  c -= floor_.multiplier();
  const bool positive = update_columns(inside, pool);
  c += floor_.multiplier();
  c.diagonal() = syy_.diagonal();
  set_centre(syy_);
  return positive;
}

void Sweeper::set_edge_bounds(Index j) {
  double* bound = boxes_[j].bound + boxes_[j].links;
  penalty_->edges(group_, group_[j], bound);
  bound[j] = kInfinity;
}

bool Sweeper::finish_column(Index j, const Box& box, bool inside, double* fitted) {
  Column& column = columns_[j];
  double residual = own_centre(j);
  double total = 1;
  for (Index k = 0; k < size_of(column.index); ++k) {
    residual -= fitted[column.index[k]] * column.value[k];
    total += std::abs(column.value[k]);
  }
  if (!(residual > (inside ? 0 : 64 * kEpsilon * total * total))) return false;
  column.precision = 1 / residual;
  fitted[box.links + j] = own_centre(j);
  return true;
}

double Sweeper::certificate_work() const {
  return real(responses()) * real(responses()) * (2 * real(data_rows_) + real(responses()));
}

double Sweeper::reach() {
  double reach = 0;
  for (Index j = 0; j < responses(); ++j) {
    const double* w = current(j);
    for (Index i = 0; i < boxes_[j].size; ++i)
      if (const double offset = std::abs(w[i] - boxes_[j].centre[i]); offset > kNegligible)
        reach = std::max(reach, offset / boxes_[j].bound[i]);
  }
  return reach;
}

void Sweeper::shrink(double fraction) { point() = centre_ + fraction * (point() - centre_); }

// A is tied to Z, so only C can be clipped.
void Sweeper::clip(ThreadPool& pool) {
  const Index q = responses();
  pool.for_each(q, 16 * real(q), [&](Index j, int /*thread*/) {
    const Eigen::Map<const Vec> bound(boxes_[j].bound + boxes_[j].links, q);
    const auto centre = centre_.col(j).tail(q);
    auto c = point().col(j).tail(q);
    c = c.cwiseMin(centre + bound).cwiseMax(centre - bound);
  });
}

void Sweeper::widen_box_to_point() {
  for (Index j = 0; j < responses(); ++j) {
    const double* w = current(j);
    const Box& box = boxes_[j];
    for (Index i = 0; i < box.size; ++i)
      box.bound[i] = std::max(box.bound[i], std::abs(w[i] - box.centre[i]));
  }
}

double Sweeper::log_det_value(ThreadPool& pool) {
  const bool binding = floor_binds(pool);
  assign(square_, point().bottomRows(responses()), pool);
  if (binding) square_ -= floor_.multiplier();
  return dual_value(point().topRows(data_rows_), square_, pool) +
         (binding ? floor_.diagonal().dot(floor_.multiplier().diagonal()) : 0);
}

// An excess on the support costs its coefficient times the excess. Elsewhere it is mended by
// shrinking towards S.
double Sweeper::infeasibility() {
  double cost = 0;
  double fraction = 1;
  for (Index j = 0; j < responses(); ++j) {
    const double* w = current(j);
    const Box& box = boxes_[j];
    const Column& column = columns_[j];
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
    find_excesses(w, box.centre, box.bound, 1 + 2 * kBoxTolerance, kNegligible * total, box.size,
                  found_);
    for (const auto i : found_)
      fraction = std::min(fraction, box.bound[i] / std::abs(w[i] - box.centre[i]));
  }
  return cost + shrinking_cost(fraction, floor_.diagonal());
}

void Sweeper::symmetrize_omega() {
  square_.setZero(responses(), responses());
  for (Index j = 0; j < responses(); ++j) {
    const Column& column = columns_[j];
    for (Index k = 0; k < size_of(column.index); ++k)
      if (const Index l = column.index[k] - boxes_[j].links; l >= 0)
        square_(l, j) = -column.precision * column.value[k];
    square_(j, j) = column.precision;
  }
  symmetrize(square_);
}

// Sets column j of Rx gamma.
void Sweeper::explain(Index j, Links& links) {
  const Column& column = columns_[j];
  const Index size = size_of(column.index);
  const Index predictors = boxes_[j].links;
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
    links.data_columns[k] = data_column(j, column.index[links.places[k]]);
    links.values[k] = column.precision * column.value[links.places[k]];
  }
  combine_columns(links.data_columns.data(), data_rows_, links.values.data(), count,
                  explained_.col(j).data());
}

void Sweeper::evaluate_primal(Certificate& certificate, ThreadPool& pool) {
  const Index q = responses();
  symmetrize_omega();
  // Scaling gamma and omega together meets the floor, and changes neither beta nor any zero.
  if (const double scale = penalty_->has_floor() ? floor_.shortfall(square_, pool) : 1;
      scale > 1 && scale < kInfinity) {
    square_ *= scale;
    for (Column& column : columns_) column.precision *= scale;
  }
  resize_large(explained_, data_rows_, q);
  links_.resize(pool.size());
  Vec linear(q);
  Vec magnitude(q);
  pool.for_each(q, sweep_work_ / real(8 * q), [&](Index j, int thread) {
    explain(j, links_[thread]);
    const Box& box = boxes_[j];
    const Column& column = columns_[j];
    const auto omega = square_.col(j);
    const auto terms = omega.cwiseProduct(centre_.col(j).tail(q));
    const Index rest = q - j - 1;
    double sum =
        terms.sum() + 2 * cost(Entries(box.bound + box.size - rest, rest), omega.tail(rest));
    double size = terms.cwiseAbs().sum();
    for (const auto k : links_[thread].places) {
      const double value = column.precision * column.value[k];
      sum += 2 * (cost(box.bound[column.index[k]], value) - box.centre[column.index[k]] * value);
      // The square is for the rounding in Sxx, which nearly collinear predictors magnify.
      size += 3 * std::abs(box.centre[column.index[k]] * value) + 16 * value * column.value[k];
    }
    linear[j] = sum;
    magnitude[j] = size;
  });
  certificate.primal = linear.sum() + curved_loss(explained_, square_, pool);
  certificate.rounding = rounding_of(magnitude.sum());
}

}  // namespace scamrce::detail
