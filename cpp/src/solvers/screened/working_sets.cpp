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

// Gives working sets new variables, and computes only the moments that they did not have.
class Renewal {
 public:
  Renewal(const Variables& variables, const Indices& responses, const Penalty& penalty)
      : variables_(variables),
        responses_(responses),
        penalty_(penalty),
        linked_(size_of(variables.predictors())),
        adjacent_(size_of(responses)),
        moment_(variables.predictors().size() + responses.size(), kUnknown),
        place_(moment_.size()) {}

  // The support stays, and so do the responses in column j of `chosen_by`.
  void apply(Index j, const Shortlist& links, const Shortlist& edges, const SparseMatrix& chosen_by,
             WorkingSet& set) {
    for (const auto k : set.column.index)
      (k < set.links ? linked_ : adjacent_).add(set.variable[k]);
    for (auto at = chosen_by.starts[j]; at < chosen_by.starts[j + 1]; ++at)
      adjacent_.add(chosen_by.indices[at]);
    old_keys_.resize(set.size());
    for (Index k = 0; k < set.size(); ++k) moment_[old_keys_[k] = key(set, k)] = set.moment[k];

    chosen_.clear();
    linked_.move_to(links, chosen_);
    set.links = size_of(chosen_);
    adjacent_.move_to(edges, chosen_);
    set.variable = chosen_;
    set.moment.clear();  // So that growing neither copies nor doubles it.
    set.moment.resize(set.size());
    for (Index k = 0; k < set.size(); ++k) {
      set.moment[k] = moment_[key(set, k)];
      place_[key(set, k)] = narrow(k);
    }
    for (auto& k : set.column.index) k = place_[old_keys_[k]];
    for (const auto old : old_keys_) moment_[old] = kUnknown;
    complete(responses_[j], set);
  }

 private:
  std::int32_t key(const WorkingSet& set, Index k) const {
    return set.variable[k] + (k < set.links ? narrow(size_of(responses_)) : 0);
  }

  void complete(Index response, WorkingSet& set) {
    set.bound.clear();
    set.bound.resize(set.size());
    for (Index k = 0; k < set.links; ++k) {
      set.bound[k] = penalty_.link(variables_.predictors()[set.variable[k]], response);
      if (std::isnan(set.moment[k]))
        set.moment[k] = variables_.link_moment(set.variable[k], response);
    }
    unknown_.resize(set.size());
    Index count = 0;
    for (Index k = set.links; k < set.size(); ++k) {
      chosen_[k] = responses_[set.variable[k]];
      unknown_[count] = narrow(k);
      count += std::isnan(set.moment[k]) ? 1 : 0;
    }
    penalty_.edges(chosen_.data() + set.links, set.size() - set.links, response,
                   set.bound.data() + set.links);
    for (Index k = 0; k < count; ++k) chosen_[k] = chosen_[unknown_[k]];
    fresh_.resize(count);
    variables_.edge_moments(chosen_.data(), count, response, fresh_.data());
    for (Index k = 0; k < count; ++k) set.moment[unknown_[k]] = fresh_[k];
  }

  const Variables& variables_;
  const Indices& responses_;
  const Penalty& penalty_;
  Marks linked_, adjacent_;
  std::vector<double> moment_;  // By key. Unknown between calls.
  Indices place_;               // By key.
  Indices old_keys_, chosen_, unknown_;
  std::vector<double> fresh_;
};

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
  std::vector<Renewal> renewals(pool.size(), Renewal(*variables_, responses, penalty));
  pool.for_each(
      blocks_in(size(), kSetsAtOnce), kSetsAtOnce * kFlopsForSet, [&](Index task, int thread) {
        for (Index j = task * kSetsAtOnce; j < std::min(size(), (task + 1) * kSetsAtOnce); ++j)
          renewals[thread].apply(j, links[j], edges[j], chosen_by, sets_[j]);
      });
}

Estimate WorkingSets::estimate() const {
  SparseMatrix links{size_of(variables_->predictors()), size(), {0}, {}, {}};
  Index room = size();
  for (const WorkingSet& set : sets_) room += size_of(set.column.index);
  SparseMatrix halves{size(), size(), {0}, Indices(room), std::vector<double>(room)};
  Index count = 0;
  for (Index j = 0; j < size(); ++j) {
    const WorkingSet& set = sets_[j];
    for (Index a = 0; a < size_of(set.column.index); ++a) {
      const Index k = set.column.index[a];
      const double value = set.column.precision * set.column.value[a];
      if (value == 0) continue;
      if (k < set.links) {
        links.indices.push_back(set.variable[k]);
        links.values.push_back(value);
      } else {
        halves.indices[count] = set.variable[k];
        halves.values[count++] = -value / 2;
      }
    }
    halves.indices[count] = narrow(j);
    halves.values[count++] = set.column.precision / 2;
    links.starts.push_back(size_of(links.values));
    halves.starts.push_back(count);
  }
  halves.indices.resize(count);
  halves.values.resize(count);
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
