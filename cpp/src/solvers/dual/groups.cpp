#include "solvers/dual/groups.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

Groups::Groups(const Design& design, const Penalty& penalty, const DualState& state)
    : design_(design), penalty_(penalty), sets_(design.q()) {
  constexpr Index kSplitFrom = 128;  // Fewer responses are faster together.
  const Index q = design.q();
  if (q >= kSplitFrom || design.p() == 0)
    join_neighbours(state);
  else
    join_all();
  list_groups();
  if (q >= kSplitFrom || groups_.size() == 1) return;
  // Only the lone responses stay apart, since they need no sweeps.
  Index first = -1;
  for (const Indices& group : groups_) {
    if (group.size() == 1) continue;
    if (first < 0) first = group[0];
    sets_.join(group[0], first);
  }
  list_groups();
}

// Without predictors C is zero across groups, so the guess is exact.
void Groups::join_neighbours(const DualState& state) {
  constexpr double kNearFace = 0.95;  // An entry this far out is likely to end on a face.
  const Index p = design_.p();
  const Index q = design_.q();
  const Indices all = indices_below(q);
  Vec bound(q);
  const Vec zeros = Vec::Zero(q);
  Indices found;
  for (Index j = 0; j < q; ++j) {
    for (const auto i : state.columns[j].index)
      if (i >= p) sets_.join(i - p, j);
    penalty_.edges(all.data(), q, j, bound.data());
    found.clear();
    find_excesses(p == 0 ? zeros.data() : state.point.col(j).tail(q).data(),
                  design_.syy().col(j).data(), bound.data(), p == 0 ? 1 : kNearFace,
                  -std::numeric_limits<double>::min(), j, found);
    for (const auto l : found) sets_.join(l, j);
  }
}

void Groups::join_all() {
  for (Index j = 1; j < design_.q(); ++j) sets_.join(0, j);
}

void Groups::list_groups() {
  const Index q = design_.q();
  for (Indices& group : groups_) group.clear();
  Index count = 0;
  group_of_.assign(q, -1);
  largest_ = 0;
  for (Index j = 0; j < q; ++j) {
    auto& group = group_of_[sets_.leader(j)];
    if (group < 0) {
      group = narrow(count++);
      if (count > size_of(groups_)) groups_.emplace_back();
    }
    group_of_[j] = group;
    groups_[group].push_back(narrow(j));
    largest_ = std::max(largest_, size_of(groups_[group]));
  }
  groups_.resize(count);
  constexpr double kGiantShare =
      0.8;  // Splitting the rest off saves less than verifying them costs.
  if (largest_ < q && real(largest_) > kGiantShare * real(q)) {
    join_all();
    list_groups();
  }
}

template <class Visit>
void Groups::visit_crossings(const ConstMatRef& z, ThreadPool& pool, Visit visit) const {
  const Index q = design_.q();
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
  set_gram(products, columns, pool);

  for (Index j = 0; j < q; ++j)
    for (Index l = 0; l < q; ++l)
      if (group_of_[l] != group_of_[j])
        visit(l, j, slot[l] < 0 || slot[j] < 0 ? 0 : products(slot[l], slot[j]));
}

double Groups::fraction_inside(Index l, Index j, double entry) const {
  const double offset = std::abs(entry - design_.syy()(l, j));
  const double bound = penalty_.edge(j, l);
  return offset <= bound * (1 + kBoxTolerance) ? 1 : bound / offset;
}

double Groups::fraction_inside(const ConstMatRef& z, ThreadPool& pool) const {
  if (exact()) return 1;
  double fraction = 1;
  visit_crossings(z, pool, [&](Index l, Index j, double entry) {
    if (l > j) fraction = std::min(fraction, fraction_inside(l, j, entry));
  });
  return fraction;
}

double Groups::verify(Mat& point, std::vector<char>& unsettled, ThreadPool& pool) {
  if (groups_.size() == 1) return 1;
  const Index q = design_.q();
  auto c = point.bottomRows(q);
  if (design_.p() == 0) {
    for (Index j = 0; j < q; ++j)
      for (Index l = 0; l < q; ++l) c(l, j) = group_of_[l] == group_of_[j] ? c(l, j) : 0;
    return 1;
  }
  double fraction = 1;
  visit_crossings(point.topRows(design_.data_rows()), pool, [&](Index l, Index j, double entry) {
    c(l, j) = entry;
    const double inside = l > j ? fraction_inside(l, j, entry) : 1;
    if (inside == 1) return;
    fraction = std::min(fraction, inside);
    sets_.join(l, j);
    unsettled[l] = unsettled[j] = 1;
  });
  if (fraction < 1) list_groups();
  return fraction;
}

}  // namespace scamrce::detail
