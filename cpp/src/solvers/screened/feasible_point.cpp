#include "solvers/screened/feasible_point.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/sparse.hpp"

namespace scamrce::detail {
namespace {

constexpr double kRoundingOffset = 1e-12;  // From S, even where the box has no width.

// Moves columns of Z into their links' box, and onto the faces where they have links.
class LinkProjection {
 public:
  // The nearest point of the box to z - Rx a is z - Rx a + Rx a', where a' solves a lasso.
  void apply(const WorkingSet& set, const Variables& variables, Eigen::Ref<Vec> z) {
    x_.resize(set.links);
    for (Index k = 0; k < set.links; ++k) x_[k] = variables.x(set.variable[k]);
    links_.index.clear();
    links_.value.clear();
    for (Index a = 0; a < size_of(set.column.index); ++a) {
      if (set.column.index[a] >= set.links) continue;
      links_.index.push_back(set.column.index[a]);
      links_.value.push_back(set.column.value[a]);
    }
    add_links(-1, z);
    gram_.resize(set.links, set.links);
    for (Index k = 0; k < set.links; ++k)
      dot_columns(x_.data(), z.size(), x_[k], set.links, gram_.col(k).data());
    fitted_.resize(set.links);
    dot_columns(x_.data(), z.size(), z.data(), set.links, fitted_.data());
    centre_ = Entries(set.moment.data(), set.links) - fitted_;
    bound_ = Entries(set.bound.data(), set.links);
    StoredSystem system(gram_.data(), set.links, set.links);
    lasso_.solve(system, {centre_.data(), bound_.data(), set.links, set.links}, {}, links_,
                 fitted_.data());
    add_links(1, z);
  }

 private:
  void add_links(double sign, Eigen::Ref<Vec>& z) const {
    for (Index a = 0; a < size_of(links_.index); ++a)
      z += sign * links_.value[a] * Entries(x_[links_.index[a]], z.size());
  }

  ColumnLasso lasso_;
  Column links_;
  std::vector<const double*> x_;
  Mat gram_;
  Vec centre_, bound_, fitted_;
};

// Rounding on the support costs its coefficient times the excess. Infinite beyond rounding.
double link_rounding_cost(const Mat& z, const WorkingSets& sets) {
  double cost = 0;
  std::vector<double> excess;
  for (Index j = 0; j < sets.size(); ++j) {
    const WorkingSet& set = sets[j];
    excess.resize(set.links);
    for (Index k = 0; k < set.links; ++k) {
      const double fitted = z.col(j).dot(Entries(sets.variables().x(set.variable[k]), z.rows()));
      excess[k] = std::max(std::abs(set.moment[k] - fitted) - set.bound[k], 0.0);
      if (!(excess[k] <= 2 * kBoxTolerance * set.bound[k] + kRoundingOffset)) return kInfinity;
    }
    for (Index a = 0; a < size_of(set.column.index); ++a)
      if (const Index k = set.column.index[a]; k < set.links)
        cost += 2 * set.column.precision * std::abs(set.column.value[a]) * excess[k];
  }
  return cost;
}

// Where omega has an entry, C also moves to the face, as far as that entry pays for the move.
void correct_edges(const WorkingSets& sets, const SparseMatrix& omega, const Penalty& penalty,
                   DualPoint& point) {
  const Block& block = *point.block;
  const Vec precision = diagonal_of(omega);
  SparseMatrix upper{block.size(), block.size(), {0}, {}, {}};
  for (Index j = 0; j < block.size(); ++j) {
    const WorkingSet& set = sets[j];
    auto at = omega.starts[j];
    for (Index k = set.links; k < set.size() && set.variable[k] < j; ++k) {
      const auto i = set.variable[k];
      while (omega.indices[at] < i) ++at;
      const double pull =
          omega.indices[at] == i ? omega.values[at] / (precision[i] * precision[j]) : 0;
      const double c = block.c()[j][i];
      const double move =
          std::clamp(c + pull, set.moment[k] - set.bound[k], set.moment[k] + set.bound[k]) - c;
      if (move == 0) continue;
      upper.indices.push_back(i);
      upper.values.push_back(move);
    }
    upper.indices.push_back(narrow(j));
    upper.values.push_back((1 + penalty.diagonal(block.responses()[j]) - block.c()[j][j]) / 2);
    upper.starts.push_back(size_of(upper.values));
  }
  point.extra = plus_transpose(upper);
}

}  // namespace

std::optional<DualPoint> feasible_point(const Block& block, WorkingSets& sets,
                                        const SparseMatrix& omega, const Penalty& penalty,
                                        ThreadPool& pool) {
  constexpr int kAttempts = 3;  // A screen may find a link that the projection did not know.
  LinkProjection projection;
  DualPoint point{&block, {}, {}};
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    point.z = block.z();
    for (Index j = 0; j < block.size(); ++j)
      if (sets[j].links > 0) projection.apply(sets[j], sets.variables(), point.z.col(j));
    if (!sets.refresh(block, point.z, penalty, pool)) break;
    point.rounding_cost = link_rounding_cost(point.z, sets);
    if (point.rounding_cost == kInfinity) continue;
    correct_edges(sets, omega, penalty, point);
    return point;
  }
  return std::nullopt;
}

}  // namespace scamrce::detail
