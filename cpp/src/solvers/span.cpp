#include "solvers/span.hpp"

#include <algorithm>

#include "data/collinearity.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {

std::vector<Remainder> Span::extend(const Indices& predictors, ThreadPool& pool) {
  constexpr double kLongEnough = 0.5;  // Of the longest. Among such, the caller's order decides.
  const Index count = size_of(predictors);
  require_memory(5 * real(design_.data_rows()) * real(count),
                 "Separating the unpenalised predictors", "Drop or penalise some.");
  Mat columns = design_.exact_predictors(predictors);
  const Index capacity = std::min(rank() + count, columns.rows());
  if (capacity > directions_.cols()) {
    directions_.conservativeResize(columns.rows(), capacity);
    combinations_.conservativeResize(capacity, capacity);
  }
  Mat coordinates = Mat::Zero(capacity, count);
  Vec lengths = Vec::Zero(count);  // Negative once a predictor has been added.
  const auto update = [&](Index first) {
    pool.for_each(count, 6 * real(columns.rows() * (rank() - first + 1)), [&](Index k, int) {
      if (lengths[k] < 0) return;
      project_out(first, columns.col(k), coordinates.col(k));
      lengths[k] = columns.col(k).norm();
    });
  };
  update(0);

  std::vector<Remainder> remainders;
  const auto take = [&](Index k) {
    pool.poll();
    project_out(0, columns.col(k), coordinates.col(k));
    remainders.push_back(add(predictors[k], columns.col(k), coordinates.col(k)));
    lengths[k] = -1;
  };
  while (count > 0 && lengths.maxCoeff() > kCollinear) {
    const double enough = std::max(kLongEnough * lengths.maxCoeff(), kCollinear);
    const Index before = rank();
    take(std::find_if(lengths.begin(), lengths.end(), [&](double own) { return own > enough; }) -
         lengths.begin());
    update(before);
  }
  for (Index k = 0; k < count; ++k)
    if (lengths[k] >= 0) take(k);
  return remainders;
}

void Span::project_out(Index first, Eigen::Ref<Vec> column, Eigen::Ref<Vec> coordinates) const {
  for (Index l = first; l < rank(); ++l) {
    const double along = directions_.col(l).dot(column);
    column -= along * directions_.col(l);
    coordinates[l] += along;
  }
}

Remainder Span::add(std::int32_t predictor, const Eigen::Ref<const Vec>& column,
                    const Eigen::Ref<const Vec>& coordinates) {
  constexpr double kErrors = 8;       // A length within this many errors may be nothing else.
  constexpr double kRoundings = 1e3;  // One within this many roundings misleads no solver.
  const Index place = rank();
  Vec along = Vec::Zero(place);
  for (Index l = 0; l < place; ++l)
    along.head(l + 1) += coordinates[l] * combinations_.col(l).head(l + 1);
  const double length = column.norm();
  const double error = errors_[predictor] + along.cwiseAbs().dot(errors_(pivots_));
  Remainder remainder{predictor, pivots_, along, 0, 0, 0, false, {}};
  if (length <= std::max(kCollinear, kErrors * error)) {
    remainder.blurred = length > kRoundings * kEpsilon * (1 + along.lpNorm<1>());
    return remainder;
  }
  pivots_.push_back(predictor);
  directions_.col(place) = remainder.direction = column / length;
  combinations_.col(place).head(place) = -along / length;
  combinations_(place, place) = 1 / length;
  remainder.length = length;
  remainder.magnification = combinations_.col(place).head(place + 1).norm();
  remainder.uncertainty = error / length;
  return remainder;
}

}  // namespace scamrce::detail
