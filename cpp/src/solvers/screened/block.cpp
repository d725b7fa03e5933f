#include "solvers/screened/block.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/large_matrix.hpp"
#include "linalg/sparse_cholesky.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kCacheLine = 16;  // Floats.
constexpr Index kRunFloats =
    Index{8} * 1024 * 1024;  // 32 MB, which the allocator returns when freed.
constexpr Index kColumnsBetweenPolls = 256;

// An odd number of cache lines between columns spreads a row over all cache sets.
Index column_stride(Index size) { return round_up(size + kCacheLine, 2 * kCacheLine) - kCacheLine; }
Index run_length(Index size) { return blocks_in(kRunFloats, column_stride(size)); }

}  // namespace

FloatColumns::FloatColumns(const FloatColumns& other) : columns_(other.columns_.size()) {
  const Index size = size_of(columns_);
  require_memory(real(size) * real(size) / 2, "A branch of the grid", "Fit one path at a time.");
  for (const auto j : other.allocated_) std::copy_n(other.columns_[j], size, allocate(j));
}

float* FloatColumns::allocate(Index j) {
  const Index size = size_of(columns_);
  const Index stride = column_stride(size);
  const Index slot = size_of(allocated_) % run_length(size);
  if (slot == 0) {
    const Index count = std::min(run_length(size), size - size_of(allocated_));
    Floats& run = runs_.emplace_back(count * stride + kCacheLine, 1);
    advise_huge_pages(run.data(), run.size() * sizeof(float));
  }
  void* first = runs_.back().data();
  std::size_t room = runs_.back().size() * sizeof(float);
  std::align(kCacheLine * sizeof(float), 1, first, room);
  allocated_.push_back(narrow(j));
  return columns_[j] = static_cast<float*>(first) + slot * stride;
}

void FloatColumns::drain(const std::function<void(Index, const float*)>& take) {
  const Index length = run_length(size_of(columns_));
  for (Index k = 0; k < size_of(allocated_); ++k) {
    take(allocated_[k], columns_[allocated_[k]]);
    if (k % length == length - 1) runs_[k / length] = Floats();
  }
  *this = FloatColumns();
}

Block::Block(Indices responses, Index data_rows)
    : responses_(std::move(responses)), c_(size()), z_(Mat::Zero(data_rows, size())) {
  packed_z_.reset(data_rows, size());
}

void Block::read_moments(const Design& design, const Eigen::VectorXf* scale, ThreadPool& pool) {
  const auto rounded =
      size() <= RoundedMoments::kLargest ? std::make_shared<RoundedMoments>(size()) : nullptr;
  if (!rounded && scale == nullptr) return;
  const MomentTiles moments(design, responses_);
  std::vector<Floats> tiles(pool.size());
  const double flops = real(kTileCols * size()) * real(moments.cost() + 16);
  pool.for_each(blocks_in(size(), kTileCols), flops, [&](Index task, int thread) {
    Floats& tile = tiles[thread];
    tile.resize(kTileRows, kTileCols);
    const Index left = task * kTileCols;
    const Index cols = std::min(kTileCols, size() - left);
    for (Index first = left; first < left + cols; first += moments.panel()) {
      const Index count = std::min(moments.panel(), left + cols - first);
      for (Index top = left; top < size(); top += kTileRows) {
        const Index rows = std::min(kTileRows, size() - top);
        moments.read(top, rows, first, count, 0, tile);
        for (Index j = first; j < first + count; ++j) {
          const auto column = tile.col(j - first).head(rows);
          if (rounded) rounded->write(j, top, rows, column.data());
          if (scale != nullptr)
            Eigen::Map<Eigen::VectorXf>(c()[j] + top, rows) =
                column.cwiseProduct((*scale)[j] * scale->segment(top, rows));
        }
      }
    }
    if (scale != nullptr) copy_to_rows(c(), left, cols, left + cols, size());
  });
  if (rounded && rounded->whole()) rounded_ = rounded;
}

void Block::round_moments(const Design& design, ThreadPool& pool) {
  if (!rounded_) read_moments(design, nullptr, pool);
}

void Block::start_shrunk(const Design& design, const Penalty& penalty, const Vec& kept,
                         double explained, ThreadPool& pool) {
  for (Index j = 0; j < size(); ++j) c_.allocate(j);
  const Eigen::VectorXf scale = kept.cwiseSqrt().cast<float>();
  read_moments(design, &scale, pool);
  for (Index j = 0; j < size(); ++j) {
    c()[j][j] = static_cast<float>(1 + penalty.diagonal(responses_[j]));
    if (explained == 0) continue;
    z_.col(j) = explained * scale[j] * design.ry().col(responses_[j]);
    publish_z(j);
  }
}

// Z = G Sigma, and C = Sigma + Z'Z.
bool Block::start_at(const SparseMatrix& omega, Mat explained, ThreadPool& pool) {
  const auto factor = SparseCholesky::of(omega.view(), pool);
  if (!factor) return false;
  for (Index j = 0; j < size(); ++j) std::fill_n(c_.allocate(j), size(), 0.0F);
  factor->invert_into(c(), pool);
  if (explained.isZero(0)) return true;
  z_ = std::move(explained);
  factor->solve(z_, pool);
  for (Index j = 0; j < size(); ++j) publish_z(j);
  pool.for_each(size(), real(z_.size()), [&](Index j, int /*thread*/) {
    const Eigen::VectorXf weights = z_.col(j).cast<float>();
    packed_z_.add_products(weights.data(), c()[j]);
  });
  // Rounding has left the two triangles a little apart.
  for (Index left = 0; left < size(); left += kCacheLine) {
    const Index end = std::min(left + kCacheLine, size());
    for (Index j = left; j < end; ++j) copy_to_rows(c(), j, 1, j + 1, end);
    copy_to_rows(c(), left, end - left, end, size());
  }
  return true;
}

void Block::start_regrouped(const std::vector<Block*>& from, const std::vector<Block*>& to, Index q,
                            ThreadPool& pool) {
  struct Place {
    Block* block;
    Index index;
  };
  const auto places_in = [q](const std::vector<Block*>& blocks) {
    std::vector<Place> places(q);
    for (Block* block : blocks)
      for (Index j = 0; j < block->size(); ++j) places[block->responses_[j]] = {block, j};
    return places;
  };
  const std::vector<Place> old_place = places_in(from);
  const std::vector<Place> new_place = places_in(to);
  std::vector<char> explained(q);
  for (Block* block : to)
    for (Index j = 0; j < block->size(); ++j) {
      const Place& old = old_place[block->responses_[j]];
      block->z_.col(j) = old.block->z_.col(old.index);
      block->publish_z(j);
      explained[block->responses_[j]] = block->z_.col(j).isZero(0) ? 0 : 1;
    }

  for (Block* source : from) {
    // How the rows of a column of `source` become those of `target`.
    Block* target = nullptr;
    Indices old_rows, new_rows, explained_newcomers;
    source->c_.drain([&](Index old_column, const float* old) {
      if (old_column % kColumnsBetweenPolls == 0) pool.poll();
      const Index response = source->responses_[old_column];
      const auto [block, j] = new_place[response];
      if (std::exchange(target, block) != block) {
        for (Indices* list : {&old_rows, &new_rows, &explained_newcomers}) list->clear();
        for (Index i = 0; i < block->size(); ++i) {
          const Index other = block->responses_[i];
          if (old_place[other].block == source) {
            old_rows.push_back(narrow(old_place[other].index));
            new_rows.push_back(narrow(i));
          } else if (explained[other] != 0) {
            explained_newcomers.push_back(narrow(i));
          }
        }
      }
      float* column = block->c_.allocate(j);
      std::fill_n(column, block->size(), 0.0F);
      for (Index k = 0; k < size_of(old_rows); ++k) column[new_rows[k]] = old[old_rows[k]];
      if (explained[response] == 0) return;
      for (const auto i : explained_newcomers)
        column[i] = static_cast<float>(block->z_.col(i).dot(block->z_.col(j)));
    });
  }
}

void Block::rescale(const Penalty& penalty) {
  Eigen::VectorXf variance(size());
  Eigen::VectorXf scale(size());
  for (Index j = 0; j < size(); ++j) {
    variance[j] = static_cast<float>(1 + penalty.diagonal(responses_[j]));
    scale[j] = std::sqrt(variance[j] / c()[j][j]);
  }
  if (scale.isOnes(0)) return;
  for (Index j = 0; j < size(); ++j) {
    Eigen::Map<Eigen::ArrayXf>(c()[j], size()) *= scale[j] * scale.array();
    c()[j][j] = variance[j];
    z_.col(j) *= scale[j];
    publish_z(j);
  }
}

}  // namespace scamrce::detail
