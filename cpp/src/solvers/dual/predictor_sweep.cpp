#include "solvers/dual/predictor_sweep.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

// Predictors that are far enough from collinear for their Gram matrix to be inverted accurately.
Indices basis_of(const ConstMatRef& sxx, ThreadPool& pool) {
  constexpr double kLeastPivot = 1e-2;  // Its square costs the inverse four digits.
  PivotedCholesky pivoted = pivoted_cholesky(sxx, pool);
  Index size = 0;
  while (size < size_of(pivoted.pivots) && pivoted.factor(pivoted.pivots[size], size) > kLeastPivot)
    ++size;
  pivoted.pivots.resize(size);
  return std::move(pivoted.pivots);
}

}  // namespace

PredictorSweep::PredictorSweep(const Design& design, ThreadPool& pool)
    : data_rows_(design.data_rows()), p_(design.p()), links_(p_) {
  constexpr double kLeastRate =
      1e-6;  // A predictor that moves less shows only the inverse's error.
  const double q = real(design.q());
  require_memory(real(p_) * (2 * real(data_rows_) + 5 * real(p_) + 3 * q) + q * q, "The solver",
                 "Use fewer columns.");
  const auto rx = design.stack().topLeftCorner(data_rows_, p_);
  Mat sxx(p_, p_);
  set_gram(sxx, rx, pool);  // Unlike the stored Sxx, this is zero for a constant predictor.
  const Indices basis = basis_of(sxx, pool);
  const Index count = size_of(basis);
  Mat inverse(count, count);
  Mat basis_columns(data_rows_, count);
  for (Index k = 0; k < count; ++k) {
    basis_columns.col(k) = rx.col(basis[k]);
    for (Index l = 0; l < count; ++l) inverse(l, k) = sxx(basis[l], basis[k]);
  }
  if (count == 0 || !invert(inverse, pool)) return;

  moves_.resize(data_rows_ + p_, count);
  auto units = moves_.topRows(data_rows_);
  set_product(units, basis_columns, inverse, pool);
  for (Index k = 0; k < count; ++k) units.col(k) /= units.col(k).norm();
  set_product(moves_.bottomRows(p_), rx.transpose(), units, pool);
  overlaps_.resize(count, count);
  set_gram(overlaps_, units, pool);
  for (Index k = 0; k < count; ++k) {
    const auto rates = moves_.col(k).tail(p_);
    Direction& direction = directions_.emplace_back(Direction{basis[k], {}});
    for (Index i = 0; i < p_; ++i)
      if (i != basis[k] && std::abs(rates[i]) > kLeastRate * rates[basis[k]])
        direction.dependents.push_back(narrow(i));
  }
  order_.resize(count);
  std::iota(order_.begin(), order_.end(), 0);
}

// A predictor's lasso has the support and signs of its row of gamma.
void PredictorSweep::load_links(const std::vector<Column>& columns) {
  for (Column& row : links_) {
    row.index.clear();
    row.value.clear();
  }
  for (Index j = 0; j < size_of(columns); ++j)
    for (Index k = 0; k < size_of(columns[j].index); ++k)
      if (const auto i = columns[j].index[k]; i < p_) {
        links_[i].index.push_back(narrow(j));
        links_[i].value.push_back(columns[j].value[k]);
      }
}

// Where v may go: into its own predictor's box, as far as that takes no dependent further out.
Box PredictorSweep::box_along(Index k, const std::vector<Box>& boxes) {
  const auto rates = moves_.col(k).tail(p_);
  const Index own = directions_[k].predictor;
  for (Index j = 0; j < v_.size(); ++j) {
    const auto steps_within_box = [&](Index i) {
      const double middle = -offsets_(j, i) / rates[i];
      const double half = boxes[j].bound[i] / std::abs(rates[i]);
      return std::pair(middle - half, middle + half);
    };
    auto [low, high] = steps_within_box(own);
    for (const auto i : directions_[k].dependents) {
      const auto [least, most] = steps_within_box(i);
      low = std::clamp(low, std::min(least, 0.0), std::max(most, 0.0));
      high = std::clamp(high, std::min(least, 0.0), std::max(most, 0.0));
    }
    bound_[j] = (high - low) / 2;
    centre_[j] = bound_[j] < kInfinity ? v_[j] + (low + high) / 2 : 0;
  }
  return {centre_.data(), bound_.data(), 0, v_.size()};
}

void PredictorSweep::run(MatRef point, const std::vector<Box>& boxes,
                         const std::vector<Column>& columns, ThreadPool& pool) {
  constexpr Index kPollEvery = 64;  // Quick lassos, which then add up to a slow one.
  constexpr double kSingular =
      1e-10;  // A step that leaves so little of the determinant is rounding.
  const Index q = point.cols();
  const Index count = size_of(directions_);
  if (count == 0) return;
  const auto z = point.topRows(data_rows_);
  m_.setZero(round_up(q, 8), q);
  auto m = m_.topRows(q);
  m = point.bottomRows(q);
  add_product(m, -1, z.transpose(), z, pool, Shape::Lower);
  mirror_lower(m);
  along_.resize(q, count);
  set_product(along_, z.transpose(), moves_.topRows(data_rows_), pool);
  offsets_.resize(q, p_);
  for (Index j = 0; j < q; ++j)
    offsets_.row(j) = point.col(j).segment(data_rows_, p_) - Entries(boxes[j].centre, p_);
  steps_.resize(q, count);
  for (Vec* vector : {&v_, &fitted_, &centre_, &bound_}) vector->setZero(q);
  load_links(columns);

  StoredSystem system(m_.data(), m_.rows(), q);
  for (Index k = 0; k < count; ++k) {
    if (q > kQuickLasso || (k + 1) % kPollEvery == 0) pool.poll();
    combine_columns(steps_.data(), q, q, order_.data(), overlaps_.col(k).data(), k, v_.data());
    v_ += along_.col(k);
    // From the last direction's M, through Sigma, to this one's.
    add_rank_two(m_.data(), m_.rows(), q, -1, fitted_.data(), 1, v_.data());
    const Index own = directions_[k].predictor;
    Column& row = links_[own];
    const bool solved = lasso_.solve(system, box_along(k, boxes), {v_.data()}, row, fitted_.data());
    double remaining = 1;  // det(Sigma) / det(M).
    for (Index a = 0; a < size_of(row.index); ++a)
      remaining -= row.value[a] * fitted_[row.index[a]];
    if (!solved || !(remaining > kSingular)) fitted_ = v_;
    steps_.col(k) = fitted_ - v_;
    for (const auto i : directions_[k].dependents)
      offsets_.col(i) += moves_(data_rows_ + i, k) * steps_.col(k);
  }
  add_product(point.topRows(data_rows_ + p_), 1, moves_, steps_.transpose(), pool);
}

}  // namespace scamrce::detail
