#include "solvers/groups.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/product.hpp"

namespace scamrce::detail {

Groups::Groups(const Design& design, const Penalty& penalty, const DualState& state, bool may_split)
    : design_(design), penalty_(penalty), parent_(design.q()) {
  const Index q = design.q();
  if (may_split) {
    std::iota(parent_.begin(), parent_.end(), 0);
    const auto c = state.point.bottomRows(q);
    const auto syy = design.syy();
    for (Index j = 0; j < q; ++j) {
      for (const auto i : state.columns[j].index)
        if (i >= design.p()) join(i - design.p(), j);
      for (Index l = j + 1; l < q; ++l)
        if (std::abs(c(l, j) - syy(l, j)) >= 0.95 * penalty.edge(j, l)) join(l, j);
    }
  }
  list_groups();
}

Index Groups::leader(Index response) {
  while (parent_[response] != response) response = parent_[response] = parent_[parent_[response]];
  return response;
}

void Groups::list_groups() {
  const Index q = design_.q();
  groups_.clear();
  group_of_.assign(q, -1);
  largest_ = 0;
  for (Index j = 0; j < q; ++j) {
    auto& group = group_of_[leader(j)];
    if (group < 0) {
      group = narrow(size_of(groups_));
      groups_.emplace_back();
    }
    group_of_[j] = group;
    groups_[group].push_back(narrow(j));
    largest_ = std::max(largest_, size_of(groups_[group]));
  }
  // Splitting a few responses off a giant group would save less than verifying them costs.
  if (largest_ < q && 10 * largest_ > 8 * q) {
    std::fill(parent_.begin(), parent_.end(), 0);
    list_groups();
  }
}

double Groups::verify(Mat& point, std::vector<char>& unsettled, Team& team) {
  if (groups_.size() == 1) return 1;
  const Index q = design_.q();
  const auto z = point.topRows(design_.root_rows());
  Indices slot(q, -1);
  Indices explained;
  for (Index j = 0; j < q; ++j) {
    if (z.col(j).isZero(0)) continue;
    slot[j] = narrow(size_of(explained));
    explained.push_back(narrow(j));
  }
  Mat columns(z.rows(), size_of(explained));
  for (Index k = 0; k < columns.cols(); ++k) columns.col(k) = z.col(explained[k]);
  Mat products(columns.cols(), columns.cols());
  set_gram(products, columns, team);

  auto c = point.bottomRows(q);
  const auto syy = design_.syy();
  double fraction = 1;
  for (Index j = 0; j < q; ++j)
    for (Index l = 0; l < q; ++l) {
      if (group_of_[l] == group_of_[j]) continue;
      c(l, j) = slot[l] < 0 || slot[j] < 0 ? 0 : products(slot[l], slot[j]);
      if (l < j) continue;
      const double offset = std::abs(c(l, j) - syy(l, j));
      const double bound = penalty_.edge(j, l);
      if (offset <= bound * (1 + kBoxTolerance)) continue;
      fraction = std::min(fraction, bound / offset);
      join(l, j);
      unsettled[l] = unsettled[j] = 1;
    }
  if (fraction < 1) list_groups();
  return fraction;
}

}  // namespace scamrce::detail
