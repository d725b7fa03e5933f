#include "solvers/dual/group_point.hpp"

#include "data/covariance.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

GroupPoint::GroupPoint(const Design& design, Index capacity)
    : design_(design),
      data_rows_(design.data_rows()),
      stored_(design.stored_predictors()),
      position_(design.q()) {
  // An odd number of cache lines between columns spreads a row over all cache sets.
  resize_large(w_, round_up(data_rows_ + stored_ + capacity + 8, 16) - 8, stored_ + capacity);
  w_.topLeftCorner(data_rows_ + stored_, stored_) =
      design.stack().topLeftCorner(data_rows_ + stored_, stored_);
}

void GroupPoint::gather(const ConstMatRef& whole, MatRef part, ThreadPool& pool) const {
  if (responses() == design_.q()) return copy(part, whole, pool);
  const Index top = data_rows_ + stored_;
  pool.for_each(responses(), 8 * real(part.rows()), [&](Index j, int /*thread*/) {
    part.col(j).head(top) = whole.col(group_[j]).head(top);
    for (Index l = 0; l < responses(); ++l) part(top + l, j) = whole(top + group_[l], group_[j]);
  });
}

void GroupPoint::load(const Penalty& penalty, const Indices& group, const DualState& state,
                      ThreadPool& pool) {
  penalty_ = &penalty;
  group_ = group;
  gather(state.point, point(), pool);
  resize_large(centre_, point().rows(), responses());
  gather(design_.response_columns(), centre_, pool);
  variances_.resize(responses());
  for (Index j = 0; j < responses(); ++j) variances_[j] = 1 + penalty.diagonal(group[j]);
  centre_.bottomRows(responses()).diagonal() = variances_;
  semidefinite_.reset();
  floor_.reset(penalty.floor(group), variances_);
  boxes_.resize(responses());
  set_boxes(pool);
  load_columns(state);
  loaded();
}

void GroupPoint::load_columns(const DualState& state) {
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

void GroupPoint::unload(DualState& state, ThreadPool& pool) const {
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

bool GroupPoint::centre_is_semidefinite(ThreadPool& pool) {
  // With predictors, the design has been tested.
  if (design_.semidefinite() || design_.p() > 0) return design_.semidefinite();
  if (!semidefinite_) semidefinite_ = is_semidefinite(centre_, pool);
  return *semidefinite_;
}

bool GroupPoint::floor_binds(ThreadPool& pool) {
  if (!floor_.can_bind()) return false;
  const auto z = point().topRows(data_rows_);
  sigma_ = point().bottomRows(responses());
  add_product(sigma_, -1, z.transpose(), z, pool, Shape::Lower);
  mirror_lower(sigma_);
  return floor_.binds(sigma_, pool);
}

void GroupPoint::set_edge_bounds(Index j) {
  double* bound = boxes_[j].bound + boxes_[j].links;
  penalty_->edges(group_.data(), responses(), group_[j], bound);
  bound[j] = kInfinity;
}

}  // namespace scamrce::detail
