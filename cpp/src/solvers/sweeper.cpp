#include "solvers/sweeper.hpp"

#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {
// Offsets from S below this are rounding, even where the box has no width.
constexpr double kNegligible = 1e-12;
}  // namespace

Sweeper::Sweeper(const Design& design, Index capacity)
    : design_(design),
      root_(design.root_rows()),
      stored_(design.stored_predictors()),
      // An odd number of cache lines between columns spreads a row over all cache sets.
      w_(round_up(root_ + stored_ + capacity + 8, 16) - 8, stored_ + capacity),
      position_(design.q()) {
  w_.topLeftCorner(root_ + stored_, stored_) =
      design.stack().topLeftCorner(root_ + stored_, stored_);
}

void Sweeper::gather(const ConstMatRef& whole, Mat& part) const {
  if (responses() == design_.q()) {
    part = whole;
    return;
  }
  const Index top = root_ + stored_;
  part.resize(top + responses(), responses());
  for (Index j = 0; j < responses(); ++j) {
    part.col(j).head(top) = whole.col(group_[j]).head(top);
    for (Index l = 0; l < responses(); ++l) part(top + l, j) = whole(top + group_[l], group_[j]);
  }
}

void Sweeper::load(const Penalty& penalty, const Indices& group, const DualState& state,
                   const Mat* shift) {
  penalty_ = &penalty;
  group_ = group;
  gather(state.point, centre_);
  point() = centre_;
  gather(design_.response_columns(), centre_);
  if (shift != nullptr) centre_.bottomRows(responses()) -= *shift;
  boxes_.resize(responses());
  set_boxes();

  const Index p = design_.p();
  for (Index j = 0; j < responses(); ++j) position_[group_[j]] = narrow(j);
  columns_.resize(responses());
  for (Index j = 0; j < responses(); ++j) {
    columns_[j] = state.columns[group_[j]];
    if (stored_ == p && responses() == design_.q()) continue;
    for (auto& i : columns_[j].index)
      i = narrow(i < p ? box_index(j, i) : boxes_[j].links + position_[i - p]);
  }
  loose_ = false;
  loaded();
  point_changed();
}

void Sweeper::unload(DualState& state) const {
  const Index top = root_ + stored_;
  for (Index j = 0; j < responses(); ++j) {
    const auto from = w_.col(stored_ + j);
    auto to = state.point.col(group_[j]);
    Column& column = state.columns[group_[j]] = columns_[j];
    if (stored_ == design_.p() && responses() == design_.q()) {
      to = from.head(to.size());
      continue;
    }
    to.head(top) = from.head(top);
    for (Index l = 0; l < responses(); ++l) to[top + group_[l]] = from[top + l];
    const Index links = boxes_[j].links;
    for (auto& i : column.index)
      i = narrow(i < links ? predictor_at(j, i) : design_.p() + group_[i - links]);
  }
}

void Sweeper::set_edge_bounds(Index j) {
  double* bound = boxes_[j].bound + boxes_[j].links;
  for (Index l = 0; l < responses(); ++l) bound[l] = penalty_->edge(group_[l], group_[j]);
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
  return real(responses()) * real(responses()) * (2 * real(root_) + real(responses()));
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

void Sweeper::shrink(double fraction) {
  point() = centre_ + fraction * (point() - centre_);
  point_changed();
}

// A is tied to Z, so only C can be clipped.
void Sweeper::clip() {
  const Index q = responses();
  for (Index j = 0; j < q; ++j) {
    const Eigen::Map<const Vec> bound(boxes_[j].bound + boxes_[j].links, q);
    const auto centre = centre_.col(j).tail(q);
    auto c = point().col(j).tail(q);
    c = c.cwiseMin(centre + bound).cwiseMax(centre - bound);
  }
}

void Sweeper::widen_box_to_point() {
  for (Index j = 0; j < responses(); ++j) {
    const double* w = current(j);
    const Box& box = boxes_[j];
    for (Index i = 0; i < box.size; ++i)
      box.bound[i] = std::max(box.bound[i], std::abs(w[i] - box.centre[i]));
  }
}

double Sweeper::log_det_value(Team& team) {
  square_ = point().bottomRows(responses());
  return dual_value(point().topRows(root_), square_, team);
}

// An excess on the support costs its coefficient times the excess. Elsewhere it is mended by
// shrinking towards S, which scales C - Z'Z by no less than the same fraction.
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
      excess += std::abs(column.value[k]) *
                std::max(std::abs(w[i] - box.centre[i]) - box.bound[i], 0.0);
    }
    cost += 2 * column.precision * excess;
    found_.clear();
    find_excesses(w, box.centre, box.bound, 1 + 2 * kBoxTolerance, kNegligible * total, box.size,
                  found_);
    for (const auto i : found_)
      fraction = std::min(fraction, box.bound[i] / std::abs(w[i] - box.centre[i]));
  }
  return cost - real(responses()) * std::log(fraction);
}

void Sweeper::evaluate_primal(Certificate& certificate, Team& team) {
  const Index q = responses();
  square_.setZero(q, q);
  explained_.resize(root_, q);
  double linear = 0;
  double magnitude = 0;
  for (Index j = 0; j < q; ++j) {
    if (j % 64 == 63) team.poll();
    const Box& box = boxes_[j];
    const Column& column = columns_[j];
    links_.clear();
    weights_.clear();
    for (Index k = 0; k < size_of(column.index); ++k) {
      const auto i = column.index[k];
      const double value = column.precision * column.value[k];
      // Omega is the mean of this matrix and its transpose, but only its lower half is kept.
      if (i >= box.links) {
        square_(std::max(i - box.links, j), std::min(i - box.links, j)) -= value / 2;
        continue;
      }
      links_.push_back(i);
      weights_.push_back(value);
      linear += 2 * (detail::cost(box.bound[i], value) - box.centre[i] * value);
      magnitude += 3 * std::abs(box.centre[i] * value);
    }
    square_(j, j) = column.precision;
    explain(j, links_.data(), weights_.data(), size_of(links_), explained_.col(j).data());
  }
  for (Index j = 0; j < q; ++j) {
    const Index rest = q - j - 1;
    const auto omega = square_.col(j).tail(rest);
    const auto terms = omega.cwiseProduct(centre_.col(j).tail(rest));
    const Eigen::Map<const Vec> bound(boxes_[j].bound + boxes_[j].size - rest, rest);
    linear += square_(j, j) * own_centre(j) + 2 * (terms.sum() + detail::cost(bound, omega));
    magnitude += square_(j, j) + 2 * terms.cwiseAbs().sum();
  }
  certificate.primal = linear + curved_loss(explained_, square_, team);
  certificate.rounding = rounding_of(magnitude);
}

}  // namespace scamrce::detail
