#include "solvers/screened/components.hpp"

#include <algorithm>

namespace scamrce::detail {

std::vector<Indices> Components::list(const Indices& responses) {
  std::vector<Indices> components;
  Indices place(sets_.members(), -1);
  for (const auto j : responses) {
    auto& own = place[leader(j)];
    if (own < 0) {
      own = narrow(size_of(components));
      components.emplace_back();
    }
    components[own].push_back(j);
  }
  std::stable_sort(components.begin(), components.end(),
                   [](const Indices& a, const Indices& b) { return a.size() > b.size(); });
  return components;
}

void Components::join_across(const Design& design, const Penalty& penalty, const Indices& among,
                             const Mat* z, float near, ThreadPool& pool) {
  Indices responses;
  Indices first_partner;
  const std::vector<Indices> components = list(among);
  if (components.size() < 2) return;
  for (const Indices& component : components) {
    responses.insert(responses.end(), component.begin(), component.end());
    first_partner.resize(responses.size(), narrow(size_of(responses)));
  }
  const Mat listed_z = z != nullptr ? Mat((*z)(Eigen::seqN(0, z->rows()), responses)) : Mat();
  screen_pairs(design, penalty,
               {responses, near, nullptr, z != nullptr ? &listed_z : nullptr, &first_partner}, pool,
               [&](const std::vector<NearPair>& pairs) {
                 for (const NearPair& pair : pairs) join(responses[pair.i], responses[pair.j]);
               });
}

void Components::join_correlated(const Design& design, const Penalty& penalty, ThreadPool& pool) {
  join_across(design, penalty, indices_below(sets_.members()), nullptr, kSurelyInside, pool);
}

void Components::join_linked(const Variables& variables, const Penalty& penalty, ThreadPool& pool) {
  constexpr float kLikelyLink = 0.9F;
  constexpr Index kFew = 6;  // The component grows by at most its size over this.
  Index largest = leader(0);
  for (Index j = 1; j < sets_.members(); ++j)
    if (sets_.set_size(j) > sets_.set_size(largest)) largest = leader(j);
  const Index size = sets_.set_size(largest);
  Indices outside;
  for (Index j = 0; j < sets_.members(); ++j)
    if (leader(j) != largest) outside.push_back(narrow(j));
  std::vector<Shortlist> links(outside.size(), Shortlist(1));
  shortlist_links(variables, penalty, {outside, kLikelyLink}, links, pool);
  DisjointSets joined = sets_;
  for (Index k = 0; k < size_of(outside); ++k)
    if (!links[k].entries().empty()) joined.join(largest, outside[k]);
  if (kFew * (joined.set_size(largest) - size) <= size) sets_ = std::move(joined);
}

void Components::join_explained(const Design& design, const Penalty& penalty, const Mat& z,
                                float near, ThreadPool& pool) {
  Indices explained;
  for (Index j = 0; j < z.cols(); ++j)
    if (!z.col(j).isZero(0)) explained.push_back(narrow(j));
  join_across(design, penalty, explained, &z, near, pool);
}

}  // namespace scamrce::detail
