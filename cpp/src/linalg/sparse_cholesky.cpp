#include "linalg/sparse_cholesky.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "linalg/cholesky.hpp"
#include "linalg/floats.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/ordering.hpp"
#include "linalg/product.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

constexpr double kScatterCost = 24;  // Dense flops that take as long as one scattered update.
constexpr Index kPollEvery = 256;    // Sparse columns between checks for an interrupt.
constexpr Index kSolveRows = 96;     // Right-hand sides that are solved together.

// Calls visit(row, column) for the entries of L below its diagonal, row by row, in the columns
// that are `wanted`. No ancestor of an unwanted column may be wanted. Returns the elimination tree.
template <class Wanted, class Visit>
Indices visit_pattern(const SparseView& matrix, const Indices& order, const Indices& position,
                      Wanted wanted, Visit visit) {
  Indices parent(order.size(), -1);
  Indices seen_by(order.size(), -1);
  for (std::int32_t row = 0; row < size_of(order); ++row)
    for (auto at = matrix.starts[order[row]]; at < matrix.starts[order[row] + 1]; ++at)
      for (auto k = position[matrix.indices[at]]; k < row && seen_by[k] != row && wanted(k);
           k = parent[k]) {
        seen_by[k] = row;
        if (parent[k] < 0) parent[k] = row;
        visit(row, k);
      }
  return parent;
}

Mat inverse_of_factored(const Mat& factor, ThreadPool& pool) {
  require_memory(2 * real(factor.size()), "The inverse of omega", "Raise lambda_omega.");
  Mat inverse = factor;
  Mat scratch(factor.rows(), factor.cols());
  if (factor.size() > 0) invert_factored(inverse, scratch, pool);
  return inverse;
}

// X = X inverse(L).
void divide_by_factor(MatRef x, const ConstMatRef& factor, ThreadPool& pool) {
  constexpr Index kPanel = 48;
  for (Index end = factor.cols(); end > 0; end -= kPanel) {
    const Index left = std::max<Index>(end - kPanel, 0);
    const Index rest = factor.rows() - end;
    add_product(x.middleCols(left, end - left), -1, x.rightCols(rest),
                factor.block(end, left, rest, end - left), pool);
    for (Index j = end - 1; j >= left; --j) {
      for (Index i = j + 1; i < end; ++i) x.col(j) -= factor(i, j) * x.col(i);
      x.col(j) /= factor(j, j);
    }
  }
}

}  // namespace

std::optional<SparseCholesky> SparseCholesky::of(const SparseView& matrix, ThreadPool& pool) {
  SparseCholesky result;
  result.choose_order(matrix);
  if (!result.factor(matrix, pool)) return std::nullopt;
  return result;
}

// Any order that keeps each column before its ancestors has the same fill. This one gathers each
// component, with its long columns last.
void SparseCholesky::choose_order(const SparseView& matrix) {
  const Index size = matrix.cols;
  const Indices first = minimum_degree_order(matrix);
  Indices length(size);
  const Indices parent = visit_pattern(
      matrix, first, places_of(first, size), [](Index) { return true; },
      [&](Index /*row*/, Index k) { ++length[k]; });
  Indices longest_below = length;
  for (Index k = 0; k < size; ++k)
    if (parent[k] >= 0)
      longest_below[parent[k]] = std::max(longest_below[parent[k]], longest_below[k]);
  Indices last(size);
  for (Index k = size - 1; k >= 0; --k) last[k] = parent[k] < 0 ? narrow(k) : last[parent[k]];
  Indices sorted = indices_below(size);
  std::sort(sorted.begin(), sorted.end(), [&](auto a, auto b) {
    return std::tie(last[a], longest_below[a], a) < std::tie(last[b], longest_below[b], b);
  });
  for (const auto k : sorted) order_.push_back(first[k]);
  position_ = places_of(order_, size);

  head_ = {size, size, {0}, {}, {}};
  for (Index begin = 0, end = 0; begin < size; begin = end) {
    while (end < size && last[sorted[end]] == last[sorted[begin]]) ++end;
    Index tail = end;
    double saved = 0;
    double best = 0;
    for (Index k = end - 1; k >= begin; --k) {
      saved +=
          kScatterCost * std::pow(real(length[sorted[k]]), 2) / 2 - real((end - k) * (end - k));
      if (saved > best) std::tie(best, tail) = std::pair(saved, k);
    }
    components_.push_back({begin, tail, end, {}});
    for (Index k = begin; k < end; ++k)
      head_.starts.push_back(head_.starts.back() + (k < tail ? length[sorted[k]] : 0));
  }
}

SparseCholesky::RowEntries SparseCholesky::find_pattern(const SparseView& matrix) {
  double doubles = 4 * static_cast<double>(head_.starts.back());
  for (const Component& part : components_) doubles += std::pow(real(part.end - part.tail), 2);
  require_memory(doubles, "The Cholesky factor of omega", "Raise lambda_omega.");
  head_.indices.resize(head_.starts.back());
  head_.values.resize(head_.starts.back());
  std::vector<std::int64_t> next = head_.starts;
  RowEntries rows(size());
  visit_pattern(
      matrix, order_, position_, [&](Index k) { return head_.starts[k + 1] > head_.starts[k]; },
      [&](std::int32_t row, std::int32_t k) {
        rows[row].emplace_back(k, next[k]);
        head_.indices[next[k]++] = row;
      });
  return rows;
}

// Adds A's column at position k, less the sparse columns' share, from the diagonal down.
void SparseCholesky::add_column(const SparseView& matrix, const RowEntries& rows, Index k,
                                double* column) const {
  for (auto at = matrix.starts[order_[k]]; at < matrix.starts[order_[k] + 1]; ++at)
    if (const Index i = position_[matrix.indices[at]]; i >= k) column[i - k] += matrix.values[at];
  for (const auto& [earlier, first] : rows[k]) {
    const double weight = head_.values[first];
    for (auto at = first; at < head_.starts[earlier + 1]; ++at)
      column[head_.indices[at] - k] -= weight * head_.values[at];
  }
}

bool SparseCholesky::factor(const SparseView& matrix, ThreadPool& pool) {
  const RowEntries rows = find_pattern(matrix);
  pivots_.resize(size());
  Vec column = Vec::Zero(size());
  for (Component& part : components_) {
    for (Index k = part.begin; k < part.tail; ++k) {
      if (k % kPollEvery == kPollEvery - 1) pool.poll();
      add_column(matrix, rows, k, column.data());
      if (!(column[0] > 0)) return false;
      pivots_[k] = std::sqrt(std::exchange(column[0], 0));
      for (auto at = head_.starts[k]; at < head_.starts[k + 1]; ++at)
        head_.values[at] = std::exchange(column[head_.indices[at] - k], 0) / pivots_[k];
    }
    const Index dense = part.end - part.tail;
    resize_large(part.dense, dense, dense);
    pool.for_each(dense, kScatterCost * real(dense), [&](Index j, int /*thread*/) {
      part.dense.col(j).setZero();
      add_column(matrix, rows, part.tail + j, &part.dense(j, j));
    });
    if (dense > 0 && !cholesky(part.dense, pool)) return false;
    pivots_.segment(part.tail, dense) = part.dense.diagonal();
  }
  log_determinant_ = 2 * pivots_.array().log().sum();
  return std::isfinite(log_determinant_);
}

// In these two, X has the component's columns, by position.
void SparseCholesky::forward(const Component& part, MatRef x, ThreadPool& pool) const {
  for (Index k = part.begin; k < part.tail; ++k) {
    auto solved = x.col(k - part.begin);
    if (solved.isZero(0)) continue;
    solved /= pivots_[k];
    for (auto at = head_.starts[k]; at < head_.starts[k + 1]; ++at)
      x.col(head_.indices[at] - part.begin) -= head_.values[at] * solved;
  }
  divide_by_transposed_factor(x.rightCols(part.dense.cols()), part.dense, pool);
}

void SparseCholesky::backward(const Component& part, MatRef x, ThreadPool& pool) const {
  divide_by_factor(x.rightCols(part.dense.cols()), part.dense, pool);
  for (Index k = part.tail - 1; k >= part.begin; --k) {
    auto solved = x.col(k - part.begin);
    for (auto at = head_.starts[k]; at < head_.starts[k + 1]; ++at)
      solved -= head_.values[at] * x.col(head_.indices[at] - part.begin);
    solved /= pivots_[k];
  }
}

template <class Pass>
void SparseCholesky::in_order(MatRef x, ThreadPool& pool, Pass pass) const {
  const double flops = real(kSolveRows * size()) * real(size());
  const Index height = blocks_in(x.rows(), round_up(blocks_in(x.rows(), kSolveRows), 2));
  pool.for_each(blocks_in(x.rows(), height), flops, [&](Index task, int /*thread*/) {
    ThreadPool alone(1, [&] { pool.poll(); });
    auto rows = x.middleRows(task * height, std::min(height, x.rows() - task * height));
    Mat ordered(rows.rows(), size());
    for (Index k = 0; k < size(); ++k) ordered.col(k) = rows.col(order_[k]);
    for (const Component& part : components_)
      (this->*pass)(part, ordered.middleCols(part.begin, part.end - part.begin), alone);
    for (Index k = 0; k < size(); ++k) rows.col(order_[k]) = ordered.col(k);
  });
}

void SparseCholesky::divide_by_transpose(MatRef x, ThreadPool& pool) const {
  if (x.rows() > 0) in_order(x, pool, &SparseCholesky::forward);
}

void SparseCholesky::divide(MatRef x, ThreadPool& pool) const {
  if (x.rows() > 0) in_order(x, pool, &SparseCholesky::backward);
}

// Takahashi's recurrence, which needs the inverse only where L has entries.
Vec SparseCholesky::inverse_diagonal(ThreadPool& pool) const {
  Vec diagonal(size());
  std::vector<double> inverse(head_.values.size());  // On the pattern of `head_`.
  Vec scattered = Vec::Zero(size());
  for (const Component& part : components_) {
    const Mat tail = inverse_of_factored(part.dense, pool);
    for (Index k = part.tail; k < part.end; ++k)
      diagonal[order_[k]] = tail(k - part.tail, k - part.tail);
    for (Index k = part.tail - 1; k >= part.begin; --k) {
      if (k % kPollEvery == 0) pool.poll();
      const auto end = head_.starts[k + 1];
      for (auto a = head_.starts[k]; a < end; ++a) {
        const Index i = head_.indices[a];
        for (auto at = head_.starts[i]; at < head_.starts[i + 1]; ++at)
          scattered[head_.indices[at]] = inverse[at];
        inverse[a] -= diagonal[order_[i]] * head_.values[a];
        for (auto b = a + 1; b < end; ++b) {
          const Index l = head_.indices[b];
          const double entry = i < part.tail ? scattered[l] : tail(l - part.tail, i - part.tail);
          inverse[a] -= entry * head_.values[b];
          inverse[b] -= entry * head_.values[a];
        }
      }
      double own = 1 / pivots_[k];
      for (auto a = head_.starts[k]; a < end; ++a)
        own -= (inverse[a] /= pivots_[k]) * head_.values[a];
      diagonal[order_[k]] = own / pivots_[k];
    }
  }
  return diagonal;
}

// The same recurrence on whole columns: each is a combination of those eliminated after it.
void SparseCholesky::invert_into(float* const* columns, ThreadPool& pool) const {
  std::vector<const float*> later;
  std::vector<float> weights;
  for (const Component& part : components_) {
    const Mat tail = inverse_of_factored(part.dense, pool);
    const std::int32_t* variables = order_.data() + part.tail;
    for (Index j = 0; j < tail.cols(); ++j)
      for (Index i = 0; i < tail.rows(); ++i)
        columns[variables[j]][variables[i]] = static_cast<float>(tail(i, j));
    for (Index k = part.tail - 1; k >= part.begin; --k) {
      if (k % kPollEvery == 0) pool.poll();
      later.clear();
      weights.clear();
      for (auto at = head_.starts[k]; at < head_.starts[k + 1]; ++at) {
        later.push_back(columns[order_[head_.indices[at]]]);
        weights.push_back(static_cast<float>(-head_.values[at] / pivots_[k]));
      }
      const Index j = order_[k];
      mix_columns(later.data(), weights.data(), size_of(later), size(), 0, columns[j]);
      double own = 1 / pivots_[k];
      for (auto at = head_.starts[k]; at < head_.starts[k + 1]; ++at)
        own -= head_.values[at] * columns[j][order_[head_.indices[at]]];
      columns[j][j] = static_cast<float>(own / pivots_[k]);
      for (Index l = k + 1; l < part.end; ++l) columns[order_[l]][j] = columns[j][order_[l]];
    }
  }
}

}  // namespace scamrce::detail
