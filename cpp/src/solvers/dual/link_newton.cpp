#include "solvers/dual/link_newton.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"

namespace scamrce::detail {

LinkNewton::LinkNewton(GroupPoint& group) : group_(group), spectrum_(group.data_rows()) {
  std::vector<double> values;
  for (Index j = 0; j < group.responses(); ++j) {
    const Column& column = group.columns()[j];
    const Box& box = group.box(j);
    for (Index k = 0; k < size_of(column.index); ++k) {
      const Index i = column.index[k];
      if (i >= box.links) continue;
      links_.push_back({i, j, box.centre[i], box.bound[i]});
      values.push_back(column.precision * column.value[k]);
    }
  }
  gamma_ = Entries(values.data(), size_of(values));
}

double LinkNewton::step_work(const GroupPoint& group, Index links) {
  constexpr double kMostEntries = 2e7;  // 160 MB for the Hessian and its factor.
  const double r = real(group.data_rows());
  const double q = real(group.responses());
  const double k = real(links);
  if (k * (r * r / 2 + 3 * k) > kMostEntries) return kInfinity;
  return k * k * (r * r / 2 + k) + r * (40 * r * r + 4 * q * (q + real(group.box(0).links)));
}

Eigen::Map<const Vec> LinkNewton::data_column(const Link& link) const {
  return {group_.data_column(link.response, link.predictor), group_.data_rows()};
}

double LinkNewton::evaluate(const Vec& gamma, ThreadPool& pool) {
  const Index r = group_.data_rows();
  const Index q = group_.responses();
  Mat g = Mat::Zero(r, q);
  double value = 0;
  for (Index k = 0; k < gamma.size(); ++k) {
    const Link& link = links_[k];
    g.col(link.response) += gamma[k] * data_column(link);
    value += 2 * (Penalty::cost(link.bound, gamma[k]) - link.centre * gamma[k]);
  }
  Mat gc(r, q);
  set_product(gc, g, group_.point().bottomRows(q), pool);
  Mat square(r, r);
  set_product(square, gc, g.transpose(), pool);
  symmetrize(square);
  spectrum_.compute(square, pool);
  m_ = 0.5 + (0.25 + spectrum_.values().array().max(0)).sqrt();
  rotated_z_.resize(r, q);
  set_product(rotated_z_, spectrum_.vectors().transpose(), gc, pool);
  rotated_z_ = m_.cwiseInverse().asDiagonal() * rotated_z_;
  z_.resize(r, q);
  set_product(z_, spectrum_.vectors(), rotated_z_, pool);
  return value + (2 * m_.array() - 1 - m_.array().log()).sum();
}

// Drops the zeros and adds the worst violators. Returns half the gradient, Rx'Z - Sxy, on the
// links.
Vec LinkNewton::choose_links() {
  constexpr Index kLeastGrowth = 16;  // Gets a set started; after that it may grow by half.
  std::vector<Link> chosen;
  std::vector<double> values;
  std::vector<Indices> taken(group_.responses());
  for (Index k = 0; k < gamma_.size(); ++k) {
    if (gamma_[k] == 0) continue;
    chosen.push_back(links_[k]);
    values.push_back(gamma_[k]);
    taken[links_[k].response].push_back(narrow(links_[k].predictor));
  }
  const auto offset = [&](const Link& link) {
    return data_column(link).dot(z_.col(link.response)) - link.centre;
  };
  std::vector<std::pair<double, Link>> violators;
  for (Index j = 0; j < group_.responses(); ++j) {
    const Box& box = group_.box(j);
    for (Index i = 0; i < box.links; ++i) {
      const Link link{i, j, box.centre[i], box.bound[i]};
      const double excess = std::abs(offset(link)) - link.bound;
      if (excess > kNegligibleOffset && std::count(taken[j].begin(), taken[j].end(), i) == 0)
        violators.emplace_back(excess, link);
    }
  }
  const Index most = std::min(size_of(violators), kLeastGrowth + size_of(chosen) / 2);
  std::partial_sort(violators.begin(), violators.begin() + most, violators.end(),
                    [](const auto& a, const auto& b) { return a.first > b.first; });
  for (Index k = 0; k < most; ++k) chosen.push_back(violators[k].second);
  values.resize(chosen.size());
  links_ = std::move(chosen);
  gamma_ = Entries(values.data(), size_of(values));
  Vec half_gradient(gamma_.size());
  for (Index k = 0; k < gamma_.size(); ++k) half_gradient[k] = offset(links_[k]);
  return half_gradient;
}

// With M fixed this is (Rx' inverse(M) Rx) times C, entry by entry. M's own change takes away a
// Gram matrix: in its eigenbasis, that change is G C G's over m(a) + m(b) - 1.
Mat LinkNewton::half_hessian(ThreadPool& pool) const {
  const Index r = m_.size();
  const Index count = size_of(links_);
  Mat columns(r, count);
  for (Index k = 0; k < count; ++k) columns.col(k) = data_column(links_[k]);
  Mat x(r, count);
  set_product(x, spectrum_.vectors().transpose(), columns, pool);

  Vec weights(r * (r + 1) / 2);
  for (Index b = 0, at = 0; b < r; ++b)
    for (Index a = 0; a <= b; ++a)
      weights[at++] = 1 / std::sqrt((a == b ? 2 : 1) * m_[a] * m_[b] * (m_[a] + m_[b] - 1));
  Mat changes(weights.size(), count);
  for (Index k = 0; k < count; ++k) {
    const Vec mz = m_.cwiseProduct(rotated_z_.col(links_[k].response));
    for (Index b = 0; b < r; ++b)
      changes.col(k).segment(b * (b + 1) / 2, b + 1) =
          mz[b] * x.col(k).head(b + 1) + x(b, k) * mz.head(b + 1);
    changes.col(k).array() *= weights.array();
  }

  x = m_.cwiseSqrt().cwiseInverse().asDiagonal() * x;
  Mat h(count, count);
  set_gram(h, x, pool);
  const auto c = group_.point().bottomRows(group_.responses());
  for (Index k = 0; k < count; ++k)
    for (Index l = k; l < count; ++l) h(l, k) *= c(links_[l].response, links_[k].response);
  add_product(h, -1, changes.transpose(), changes, pool, Shape::Lower);
  mirror_lower(h);
  return h;
}

// The minimum of the quadratic model and the penalty: a lasso, once scaled to a unit diagonal.
std::optional<Vec> LinkNewton::newton_point(const Vec& half_gradient, ThreadPool& pool) {
  constexpr double kRidge = 1e-9;  // Covers what the Hessian's two terms lose in cancelling.
  const Index count = gamma_.size();
  Mat h = half_hessian(pool);
  if (!(h.diagonal().array() > 0).all()) return std::nullopt;
  const Vec scale = h.diagonal().cwiseSqrt().cwiseInverse();
  h = scale.asDiagonal() * h * scale.asDiagonal();
  h.diagonal().array() += kRidge;
  Vec values = gamma_.cwiseQuotient(scale);
  Vec centre = h.lazyProduct(values) - scale.cwiseProduct(half_gradient);
  Vec bound(count);
  for (Index k = 0; k < count; ++k) bound[k] = scale[k] * links_[k].bound;
  if (!lasso_.solve(h, {centre.data(), bound.data(), count, count}, values)) return std::nullopt;
  return Vec(values.cwiseProduct(scale));
}

void LinkNewton::move_group() {
  auto point = group_.point();
  const Index r = group_.data_rows();
  point.topRows(r) = z_;
  const Index stored = point.rows() - r - group_.responses();
  for (Index j = 0; j < group_.responses(); ++j)
    for (Index i = 0; i < stored; ++i)
      point(r + i, j) = Entries(group_.data_column(j, i), r).dot(z_.col(j));
}

bool LinkNewton::run(double budget, ThreadPool& pool) {
  constexpr double kSolved = 1e-9;     // A last step from here leaves an error of rounding.
  constexpr double kSufficient = 0.1;  // The share of its promise that a step must keep.
  constexpr double kShortest = 1e-6;   // A direction that fails at this length is noise.
  work_ = 0;
  double value = evaluate(gamma_, pool);
  while (work_ < budget) {
    pool.poll();
    const Vec half_gradient = choose_links();
    work_ += step_work(group_, gamma_.size());
    if (work_ == kInfinity) return false;
    const std::optional<Vec> target = gamma_.size() > 0 ? newton_point(half_gradient, pool) : Vec();
    if (!target) return false;
    const Vec direction = *target - gamma_;
    double promise = -2 * half_gradient.dot(direction);
    for (Index k = 0; k < gamma_.size(); ++k)
      promise += 2 * links_[k].bound * (std::abs(gamma_[k]) - std::abs((*target)[k]));
    if (promise < kSolved) {
      gamma_ = *target;
      evaluate(gamma_, pool);
      move_group();
      return true;
    }
    const double before = value;
    double length = 1;
    for (;;) {
      value = evaluate(gamma_ + length * direction, pool);
      if (value <= before - kSufficient * length * promise) break;
      length /= 2;
      if (length < kShortest) return false;
    }
    gamma_ += length * direction;
  }
  return false;
}

}  // namespace scamrce::detail
