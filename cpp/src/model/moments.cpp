#include "model/moments.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "model/control.hpp"
#include "model/memory.hpp"
#include "scamrce/errors.hpp"

namespace scamrce {
namespace detail {
namespace {

// With the column that joins it to the rows before, a chunk fills two of the product's blocks.
constexpr Index kChunkRows = 255;

// The scatter of some rows about their own mean. Values are taken relative to one row of the data,
// which is exact when a mean dwarfs its spread, and each chunk is then centred on its own mean.
struct Scatter {
  explicit Scatter(Index size) : mean(Vec::Zero(size)), lower(Mat::Zero(size, size)) {}

  // Moves the mean to include more rows, and returns the vector whose square joins the scatters.
  Vec absorb(const Vec& other_mean, double other_weight) {
    const Vec difference = other_mean - mean;
    const double fraction = other_weight / (weight + other_weight);
    const double root = std::sqrt(weight * fraction);
    mean += fraction * difference;
    weight += other_weight;
    return root * difference;
  }

  void add_rows(const Table& x, const Table& y, const RowWeights& weights, const Vec& origin,
                Index top, Index end, Team& team) {
    const Index size = mean.size();
    // Rows of whole cache lines.
    Mat storage(round_up(size, 8), std::min(kChunkRows, end - top) + 1);
    auto chunk = storage.topRows(size);
    Vec centre(size);
    for (; top < end; top += kChunkRows) {
      team.poll();
      const Index count = std::min(kChunkRows, end - top);
      x.read(top, count, 0, x.cols(), origin.data(), chunk.data(), storage.rows(), 1);
      y.read(top, count, 0, y.cols(), origin.data() + x.cols(), chunk.data() + x.cols(),
             storage.rows(), 1);
      const bool weighted = weights.share.size() > 0;
      const double total = weighted ? weights.share.segment(top, count).sum() : real(count);
      centre.setZero();
      for (Index i = 0; i < count; ++i)
        centre += (weighted ? weights.share[top + i] : 1) * chunk.col(i);
      if (total == 0) {
        mean += centre;  // Zero, unless a NaN has to be reported.
        continue;
      }
      centre /= total;
      for (Index i = 0; i < count; ++i)
        chunk.col(i) = (chunk.col(i) - centre) * (weighted ? std::sqrt(weights.share[top + i]) : 1);
      chunk.col(count) = absorb(centre, total);
      const auto filled = chunk.leftCols(count + 1);
      add_product(lower, 1, filled, filled.transpose(), team, Shape::Lower);
    }
  }

  double weight = 0;
  Vec mean;
  Mat lower;
};

void sparse_column_moments(const SparseView& table, const RowWeights& weights, Index j,
                           ColumnMoments& result) {
  const auto share = [&](std::int64_t k) {
    return weights.share.size() > 0 ? weights.share[table.indices[k]] : 1 / real(table.rows);
  };
  const auto first = table.starts[j];
  const auto end = table.starts[j + 1];
  Index counted = 0;
  double stored = 0;
  double origin = 0;
  for (auto k = first; k < end; ++k) {
    stored += share(k);
    counted += share(k) > 0 ? 1 : 0;
    if (table.indices[k] == weights.heaviest) origin = table.values[k];
  }
  const double zeros = counted == weights.positive ? 0 : std::max(1 - stored, 0.0);
  double offset = -origin * zeros;
  for (auto k = first; k < end; ++k) offset += share(k) * (table.values[k] - origin);
  result.mean[j] = origin + offset;
  result.variance[j] = zeros * result.mean[j] * result.mean[j];
  for (auto k = first; k < end; ++k)
    result.variance[j] += share(k) * std::pow(table.values[k] - origin - offset, 2);
}

}  // namespace

Moments joint_moments(const Table& x, const Table& y, const RowWeights& weights, Team& team) {
  const Index p = x.cols();
  const Index size = p + y.cols();
  const double flops = real(y.rows()) * real(size) * real(size + 16);
  // Narrow data is shared out by rows, and wide data within each product.
  const Index parts = size < 768 && flops > 5e7 ? team.size() : 1;
  require_memory(real(size) * real(size) * real(parts + 1), "The covariance of X and Y",
                 "Use fewer columns.");
  Vec origin(size);
  std::copy_n(x.row(weights.heaviest).begin(), p, origin.data());
  std::copy_n(y.row(weights.heaviest).begin(), y.cols(), origin.data() + p);

  std::vector<Scatter> scatters;
  scatters.reserve(parts);
  for (Index part = 0; part < parts; ++part) scatters.emplace_back(size);
  Scatter& all = scatters[0];
  if (parts == 1) {
    all.add_rows(x, y, weights, origin, 0, y.rows(), team);
  } else {
    team.for_each(parts, flops, [&](Index part, int /*member*/) {
      Team alone(1, [&] { team.poll(); });
      scatters[part].add_rows(x, y, weights, origin, y.rows() * part / parts,
                              y.rows() * (part + 1) / parts, alone);
    });
  }
  for (Index part = 1; part < parts; ++part) {
    if (scatters[part].weight == 0) {
      all.mean += scatters[part].mean;
      continue;
    }
    const Vec joint = all.absorb(scatters[part].mean, scatters[part].weight);
    all.lower += scatters[part].lower;
    add_product(all.lower, 1, joint, joint.transpose(), team, Shape::Lower);
  }

  Moments result{p, weights.positive, weights.total, std::vector<double>(size), Matrix(size, size)};
  Eigen::Map<Vec>(result.mean.data(), size) = origin + all.mean;
  as_eigen(result.covariance) = all.lower / all.weight;
  mirror_lower(as_eigen(result.covariance));
  for (Index j = 0; j < size; ++j)
    (j < p ? x : y).check_column(j < p ? j : j - p, result.mean[j], result.covariance(j, j));
  return result;
}

ColumnMoments column_moments(const Table& table, const RowWeights& weights, Team& team) {
  const Index n = table.rows();
  ColumnMoments result{Vec(table.cols()), Vec(table.cols())};
  const Index width = std::clamp<Index>(32768 / std::max<Index>(n, 1), 8, 64);
  const std::vector<double> origin = table.row(weights.heaviest);
  const Vec share = weights.share.size() > 0 ? weights.share : Vec::Constant(n, 1 / real(n));
  std::vector<Mat> blocks(team.size());
  team.for_each(blocks_in(table.cols(), width), 16 * real(n * width), [&](Index task, int member) {
    const Index left = task * width;
    const Index count = std::min(width, table.cols() - left);
    if (table.sparse() != nullptr) {
      for (Index j = left; j < left + count; ++j)
        sparse_column_moments(*table.sparse(), weights, j, result);
      return;
    }
    Mat& block = blocks[member];
    block.resize(n, width);
    table.read(0, n, left, count, origin.data() + left, block.data(), 1, n);
    for (Index j = 0; j < count; ++j) {
      const double offset = share.dot(block.col(j));
      result.mean[left + j] = origin[left + j] + offset;
      result.variance[left + j] = (share.array() * (block.col(j).array() - offset).square()).sum();
    }
  });
  for (Index j = 0; j < table.cols(); ++j)
    table.check_column(j, result.mean[j], result.variance[j]);
  return result;
}

void check_moments(const Moments& moments, Team& team) {
  const Index size = moments.covariance.rows();
  if (moments.covariance.cols() != size || size_of(moments.mean) != size ||
      moments.predictors < 0 || moments.predictors >= size)
    throw InvalidInput("covariance",
                       "does not match the mean and the number of predictors. Pass a square "
                       "matrix with the predictors first and at least one response.");
  require_memory(real(size) * real(size), "Checking the covariance", "Use fewer columns.");
  const auto covariance = as_eigen(moments.covariance);
  Vec scale(size);
  for (Index j = 0; j < size; ++j) {
    // Unlike allFinite(), the sum is vectorised.
    if ((0 * covariance.col(j)).sum() != 0 || !std::isfinite(moments.mean[j]))
      throw InvalidInput("covariance", "has NaN or an infinite value. Pass finite moments.", j);
    const double variance = covariance(j, j);
    if (variance < 0)
      throw InvalidInput("covariance", "has a negative variance. Pass a covariance matrix.", j);
    if (variance > 1e280 || (variance > 0 && variance < 1e-280))
      throw InvalidInput("covariance", "has a variance too large or small to invert. Rescale it.",
                         j);
    scale[j] = 1 / std::sqrt(variance > 0 ? variance : 1e-280);
  }
  Mat correlation = scale.asDiagonal() * covariance * scale.asDiagonal();
  for (Index j = 0; j < size; ++j)
    for (Index i = j + 1; i < size; ++i) {
      if (!(std::abs(correlation(i, j) - correlation(j, i)) <= 1e-6))
        throw InvalidInput("covariance", "differs from its row. Pass a symmetric matrix.", j);
      correlation(i, j) = (correlation(i, j) + correlation(j, i)) / 2;
    }
  correlation.diagonal().array() += 1e-10;
  if (!cholesky(correlation, team))
    throw InvalidInput("covariance",
                       "is not positive semidefinite. Compute it in double precision from complete "
                       "rows, or raise its negative eigenvalues to zero.");
}

}  // namespace detail

Moments Moments::of(const MatrixView& x, const MatrixView& y,
                    const std::vector<double>& sample_weight, const Options& options) {
  const detail::Table predictors("X", x);
  const detail::Table responses("Y", y);
  detail::Control control(options);
  detail::Team team = control.team(std::max(options.threads, 1));
  return joint_moments(predictors, responses, {sample_weight, predictors, responses}, team);
}

void Moments::merge(const Moments& other) {
  if (other.weight == 0) return;
  if (weight == 0) {
    *this = other;
    return;
  }
  const Index size = detail::size_of(mean);
  if (other.predictors != predictors || other.mean.size() != mean.size() ||
      covariance.rows() != size || covariance.cols() != size || other.covariance.rows() != size ||
      other.covariance.cols() != size)
    throw InvalidInput("moments", "have different columns. Merge chunks of the same X and Y.");
  Eigen::Map<detail::Vec> own_mean(mean.data(), size);
  const detail::Vec difference = Eigen::Map<const detail::Vec>(other.mean.data(), size) - own_mean;
  const double fraction = other.weight / (weight + other.weight);
  for (Index j = 0; j < size; ++j)
    for (Index i = j; i < size; ++i)
      covariance(i, j) = covariance(j, i) =
          (1 - fraction) * (covariance(i, j) + fraction * difference[i] * difference[j]) +
          fraction * other.covariance(i, j);
  own_mean += fraction * difference;
  weight += other.weight;
  rows += other.rows;
}

}  // namespace scamrce
