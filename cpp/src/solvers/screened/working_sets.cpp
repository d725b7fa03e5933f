#include "solvers/screened/working_sets.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/sparse.hpp"
#include "runtime/memory.hpp"

namespace scamrce::detail {
namespace {

constexpr float kNearFace = 0.9F;  // Entries seldom cross the last tenth of a box between screens.
constexpr float kNearLinkFace = 0.75F;  // Z drifts further.
// A shortlist has room for a multiple of the support, and some to spare.
constexpr Index kGrowth = 2;
constexpr Index kFirstSpare = 32;
constexpr double kDoublesForEntry = 5;  // In a working set and a shortlist together.
constexpr double kUnknown = std::numeric_limits<double>::quiet_NaN();

// A set of small numbers that comes out sorted, quicker than by sorting.
class Marks {
 public:
  explicit Marks(Index size) : words_(blocks_in(size, 64)) {}
  void add(Index k) { words_[k / 64] |= std::uint64_t{1} << static_cast<unsigned>(k % 64); }
  void move_to(const Shortlist& more, Indices& out) {
    for (const Shortlist::Entry& entry : more.entries()) add(entry.index);
    for (Index word = 0; word < size_of(words_); ++word)
      for (auto& bits = words_[word]; bits != 0; bits &= bits - 1)
        out.push_back(narrow(64 * word + lowest_bit(bits)));
  }

 private:
  std::vector<std::uint64_t> words_;
};

// Gives `next`, whose variables include the support, the known moments of `set`, and renumbers the
// coefficients for it.
void carry_over(WorkingSet& set, WorkingSet& next, Indices& new_place) {
  next.moment.assign(next.size(), kUnknown);
  new_place.resize(set.size());
  for (Index old = 0, k = 0; old < set.size(); ++old) {
    if (old == set.links) k = next.links;
    const Index end = old < set.links ? next.links : next.size();
    while (k < end && next.variable[k] < set.variable[old]) ++k;
    if (k == end || next.variable[k] != set.variable[old]) continue;
    next.moment[k] = set.moment[old];
    new_place[old] = narrow(k);
  }
  for (auto& k : set.column.index) k = new_place[k];
}

}  // namespace

Column export_column(const WorkingSet& set, const Indices& responses, Index predictors) {
  Column column = set.column;
  for (auto& k : column.index)
    k = k < set.links ? set.variable[k] : narrow(predictors + responses[set.variable[k]]);
  return column;
}

WorkingSets::WorkingSets(const Variables& variables, Index size)
    : variables_(&variables), sets_(size), spare_(kFirstSpare) {}

WorkingSets::WorkingSets(const Variables& variables, const Indices& responses,
                         const std::vector<Column>& columns, const Indices& places)
    : WorkingSets(variables, size_of(responses)) {
  const auto p = narrow(size_of(variables.predictors()));
  for (Index j = 0; j < size(); ++j) {
    WorkingSet& set = sets_[j];
    set.column = columns[responses[j]];
    for (auto& k : set.column.index) k = k < p ? k : p + places[k - p];
    set.variable = set.column.index;
    std::sort(set.variable.begin(), set.variable.end());
    const auto place = [&](std::int32_t variable) {
      return std::lower_bound(set.variable.begin(), set.variable.end(), variable) -
             set.variable.begin();
    };
    for (auto& k : set.column.index) k = narrow(place(k));
    set.links = place(p);
    for (Index k = set.links; k < set.size(); ++k) set.variable[k] -= p;
    set.moment.assign(set.size(), kUnknown);
  }
}

std::vector<Shortlist> WorkingSets::empty_shortlists(bool for_links) const {
  std::vector<Shortlist> lists;
  lists.reserve(size());
  for (const WorkingSet& set : sets_) {
    const Index support = std::count_if(set.column.index.begin(), set.column.index.end(),
                                        [&](Index k) { return (k < set.links) == for_links; });
    lists.emplace_back(kGrowth * support + spare_);
  }
  return lists;
}

bool WorkingSets::refresh(const Block& block, const Mat& z, const Penalty& penalty,
                          ThreadPool& pool) {
  std::vector<Shortlist> links = empty_shortlists(true);
  std::vector<Shortlist> edges = empty_shortlists(false);
  shortlist_links(*variables_, penalty, {block.responses(), kNearLinkFace, nullptr, &z}, links,
                  pool);
  shortlist_edges(
      variables_->design(), penalty,
      {block.responses(), kNearFace, block.c(), nullptr, nullptr, block.rounded_moments()}, edges,
      pool);
  rebuild(block.responses(), links, edges, penalty, pool);
  const auto complete = [](const Shortlist& list) { return list.complete(); };
  if (std::all_of(links.begin(), links.end(), complete) &&
      std::all_of(edges.begin(), edges.end(), complete))
    return true;
  spare_ = std::min(2 * spare_, size() + size_of(variables_->predictors()));
  require_memory(kDoublesForEntry * real(size()) * real(spare_), "The candidate links and edges",
                 "Raise the penalties.");
  return false;
}

void WorkingSets::refresh_links(const Indices& responses, const std::vector<Shortlist>& edges,
                                const Penalty& penalty, ThreadPool& pool) {
  std::vector<Shortlist> links = empty_shortlists(true);
  shortlist_links(*variables_, penalty, {responses, kNearLinkFace}, links, pool);
  rebuild(responses, links, edges, penalty, pool);
}

void WorkingSets::rebuild(const Indices& responses, const std::vector<Shortlist>& links,
                          const std::vector<Shortlist>& edges, const Penalty& penalty,
                          ThreadPool& pool) {
  constexpr Index kSetsAtOnce = 32;
  constexpr double kFlopsForSet = 5e4;
  // An edge stays in both its responses' sets while either has a coefficient for it.
  SparseMatrix supports{size(), size(), {0}, {}, {}};
  for (const WorkingSet& set : sets_) {
    for (const auto k : set.column.index)
      if (k >= set.links) supports.indices.push_back(set.variable[k]);
    supports.starts.push_back(size_of(supports.indices));
  }
  supports.values.resize(supports.indices.size());
  const SparseMatrix chosen_by = transpose(supports);
  pool.for_each(blocks_in(size(), kSetsAtOnce), kSetsAtOnce * kFlopsForSet, [&](Index task, int) {
    WorkingSet next;
    Indices scratch;
    Marks linked(size_of(variables_->predictors()));
    Marks adjacent(size());
    for (Index j = task * kSetsAtOnce; j < std::min(size(), (task + 1) * kSetsAtOnce); ++j) {
      WorkingSet& set = sets_[j];
      next.variable.clear();
      for (const auto k : set.column.index)
        (k < set.links ? linked : adjacent).add(set.variable[k]);
      for (auto at = chosen_by.starts[j]; at < chosen_by.starts[j + 1]; ++at)
        adjacent.add(chosen_by.indices[at]);
      linked.move_to(links[j], next.variable);
      next.links = next.size();
      adjacent.move_to(edges[j], next.variable);
      carry_over(set, next, scratch);
      next.bound.resize(next.size());
      for (Index k = 0; k < next.size(); ++k) {
        const bool link = k < next.links;
        const Index i = next.variable[k];
        next.bound[k] = link ? penalty.link(variables_->predictors()[i], responses[j])
                             : penalty.edge(responses[i], responses[j]);
        if (std::isnan(next.moment[k]))
          next.moment[k] = link ? variables_->link_moment(i, responses[j])
                                : variables_->edge_moment(responses[i], responses[j]);
      }
      set.variable = next.variable;
      set.links = next.links;
      set.moment = next.moment;
      set.bound = next.bound;
    }
  });
}

Estimate WorkingSets::estimate() const {
  SparseMatrix links{size_of(variables_->predictors()), size(), {0}, {}, {}};
  SparseMatrix halves{size(), size(), {0}, {}, {}};
  for (Index j = 0; j < size(); ++j) {
    const WorkingSet& set = sets_[j];
    for (Index a = 0; a < size_of(set.column.index); ++a) {
      const bool link = set.column.index[a] < set.links;
      const double value = set.column.precision * set.column.value[a];
      if (value == 0) continue;
      (link ? links : halves).indices.push_back(set.variable[set.column.index[a]]);
      (link ? links : halves).values.push_back(link ? value : -value / 2);
    }
    halves.indices.push_back(narrow(j));
    halves.values.push_back(set.column.precision / 2);
    links.starts.push_back(size_of(links.values));
    halves.starts.push_back(size_of(halves.values));
  }
  return {std::move(links), plus_transpose(halves)};
}

Mat times_sparse(const Mat& m, const SparseMatrix& a, ThreadPool& pool) {
  constexpr Index kColumns = 256;
  Mat result(m.rows(), a.cols);
  const double flops = 4 * real(m.rows() * kColumns * size_of(a.values)) / real(a.cols);
  pool.for_each(blocks_in(a.cols, kColumns), flops, [&](Index task, int /*thread*/) {
    for (Index j = task * kColumns; j < std::min(a.cols, (task + 1) * kColumns); ++j)
      combine_columns(m.data(), m.rows(), m.rows(), a.indices.data() + a.starts[j],
                      a.values.data() + a.starts[j], a.starts[j + 1] - a.starts[j],
                      result.col(j).data());
  });
  return result;
}

Mat explained_by(const SparseMatrix& links, const Variables& variables) {
  Mat explained = Mat::Zero(variables.design().data_rows(), links.cols);
  for (Index j = 0; j < links.cols; ++j)
    for (auto k = links.starts[j]; k < links.starts[j + 1]; ++k)
      explained.col(j) +=
          links.values[k] * Entries(variables.x(links.indices[k]), explained.rows());
  return explained;
}

}  // namespace scamrce::detail
