#include "data/moments.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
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
    const double scale = std::sqrt(weight * fraction);
    mean += fraction * difference;
    weight += other_weight;
    return scale * difference;
  }

  void add_rows(const DataMatrix& x, const DataMatrix& y, const RowWeights& weights,
                const Vec& origin, Index top, Index end, ThreadPool& pool) {
    const Index size = mean.size();
    // Rows of whole cache lines.
    Mat storage(round_up(size, 8), std::min(kChunkRows, end - top) + 1);
    auto chunk = storage.topRows(size);
    Vec centre(size);
    for (; top < end; top += kChunkRows) {
      pool.poll();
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
      add_product(lower, 1, filled, filled.transpose(), pool, Shape::Lower);
    }
  }

  double weight = 0;
  Vec mean;
  Mat lower;
};

void sparse_column_moments(const SparseView& matrix, const RowWeights& weights, Index j,
                           ColumnMoments& result) {
  const auto share = [&](std::int64_t k) {
    return weights.share.size() > 0 ? weights.share[matrix.indices[k]] : 1 / real(matrix.rows);
  };
  const auto first = matrix.starts[j];
  const auto end = matrix.starts[j + 1];
  Index counted = 0;
  double stored = 0;
  double origin = 0;
  for (auto k = first; k < end; ++k) {
    stored += share(k);
    counted += share(k) > 0 ? 1 : 0;
    if (matrix.indices[k] == weights.heaviest) origin = matrix.values[k];
  }
  const double zeros = counted == weights.positive ? 0 : std::max(1 - stored, 0.0);
  double offset = -origin * zeros;
  for (auto k = first; k < end; ++k) offset += share(k) * (matrix.values[k] - origin);
  result.mean[j] = origin + offset;
  result.variance[j] = zeros * result.mean[j] * result.mean[j];
  for (auto k = first; k < end; ++k)
    result.variance[j] += share(k) * std::pow(matrix.values[k] - origin - offset, 2);
}

}  // namespace

Moments joint_moments(const DataMatrix& x, const DataMatrix& y, const RowWeights& weights,
                      ThreadPool& pool) {
  const Index p = x.cols();
  const Index size = p + y.cols();
  const double flops = real(y.rows()) * real(size) * real(size + 16);
  // Narrow data is shared out by rows, and wide data within each product.
  const Index parts = size < 768 && flops > 5e7 ? pool.size() : 1;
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
    all.add_rows(x, y, weights, origin, 0, y.rows(), pool);
  } else {
    pool.for_each(parts, flops, [&](Index part, int /*thread*/) {
      ThreadPool alone(1, [&] { pool.poll(); });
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
    add_product(all.lower, 1, joint, joint.transpose(), pool, Shape::Lower);
  }

  Moments result{p, weights.positive, weights.total, std::vector<double>(size), Matrix(size, size)};
  Eigen::Map<Vec>(result.mean.data(), size) = origin + all.mean;
  as_eigen(result.covariance) = all.lower / all.weight;
  mirror_lower(as_eigen(result.covariance));
  for (Index j = 0; j < size; ++j)
    (j < p ? x : y).check_column(j < p ? j : j - p, result.mean[j], result.covariance(j, j));
  return result;
}

ColumnMoments column_moments(const DataMatrix& matrix, const RowWeights& weights,
                             ThreadPool& pool) {
  const Index n = matrix.rows();
  ColumnMoments result{Vec(matrix.cols()), Vec(matrix.cols())};
  const Index width = std::clamp<Index>(32768 / std::max<Index>(n, 1), 8, 64);
  const std::vector<double> origin = matrix.row(weights.heaviest);
  const Vec share = weights.share.size() > 0 ? weights.share : Vec::Constant(n, 1 / real(n));
  std::vector<Mat> blocks(pool.size());
  pool.for_each(blocks_in(matrix.cols(), width), 16 * real(n * width), [&](Index task, int thread) {
    const Index left = task * width;
    const Index count = std::min(width, matrix.cols() - left);
    if (matrix.sparse() != nullptr) {
      for (Index j = left; j < left + count; ++j)
        sparse_column_moments(*matrix.sparse(), weights, j, result);
      return;
    }
    Mat& block = blocks[thread];
    block.resize(n, width);
    matrix.read(0, n, left, count, origin.data() + left, block.data(), 1, n);
    for (Index j = 0; j < count; ++j) {
      const double offset = share.dot(block.col(j));
      result.mean[left + j] = origin[left + j] + offset;
      result.variance[left + j] = (share.array() * (block.col(j).array() - offset).square()).sum();
    }
  });
  for (Index j = 0; j < matrix.cols(); ++j)
    matrix.check_column(j, result.mean[j], result.variance[j]);
  return result;
}

}  // namespace scamrce::detail
