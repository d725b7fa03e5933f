#include "linalg/ordering.hpp"

#include <Eigen/OrderingMethods>
#include <algorithm>

namespace scamrce::detail {

Indices minimum_degree_order(const SparseView& matrix) {
  Eigen::SparseMatrix<char, Eigen::ColMajor, std::int32_t> pattern(matrix.rows, matrix.cols);
  pattern.resizeNonZeros(matrix.starts[matrix.cols]);
  std::transform(matrix.starts, matrix.starts + matrix.cols + 1, pattern.outerIndexPtr(), narrow);
  std::copy_n(matrix.indices, matrix.starts[matrix.cols], pattern.innerIndexPtr());
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, std::int32_t> order;
  Eigen::internal::minimum_degree_ordering(pattern, order);
  return {order.indices().data(), order.indices().data() + matrix.cols};
}

// Always takes the vertex with the largest share of its neighbours taken already, which finishes
// one community before it enters the next.
Indices neighbourly_order(const std::vector<Indices>& neighbours) {
  constexpr Index kLevels = 64;
  const Index size = size_of(neighbours);
  std::vector<Indices> waiting(kLevels + 1);  // By that share. An outdated entry is skipped.
  for (Index v = size - 1; v >= 0; --v) waiting[0].push_back(narrow(v));
  Indices taken_neighbours(size);
  Indices level(size);
  Indices order;
  for (Index top = 0; size_of(order) < size;) {
    if (waiting[top].empty()) {
      --top;
      continue;
    }
    const auto v = waiting[top].back();
    waiting[top].pop_back();
    if (level[v] != top) continue;
    level[v] = -1;
    order.push_back(v);
    for (const auto u : neighbours[v]) {
      if (level[u] < 0) continue;
      const Index share =
          std::min(kLevels, 1 + kLevels * ++taken_neighbours[u] / (size_of(neighbours[u]) + 1));
      if (share == level[u]) continue;
      level[u] = narrow(share);
      waiting[share].push_back(u);
      top = std::max(top, share);
    }
  }
  return order;
}

}  // namespace scamrce::detail
