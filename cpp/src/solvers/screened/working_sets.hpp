// For each response of a block, the variables that its lasso may use: those with a coefficient,
// and those near a face of the box at the last screen. Only their moments and bounds are stored.
#pragma once

#include <algorithm>
#include <vector>

#include "model/estimate.hpp"
#include "solvers/lasso/column_lasso.hpp"
#include "solvers/screened/block.hpp"
#include "solvers/screened/screen.hpp"

namespace scamrce::detail {

struct WorkingSet {
  Index size() const { return size_of(variable); }

  // Two ascending runs: `links` places among the predictors, then places in the block.
  Indices variable;
  Index links = 0;
  std::vector<double> moment, bound;
  Column column;  // Its indices are places in this set.
  // Of the last visit: its largest step as a share of the bound, and roughly what it gained.
  double last_step = 1;
  double change = 0;
};

// The variables and coefficients of one response, apart from any block or penalty. A variable is a
// place among the predictors, or their number plus a response.
Column export_column(const WorkingSet& set, const Indices& responses, Index predictors);

class WorkingSets {
 public:
  WorkingSets(const Variables& variables, Index size);
  // `columns` has an exported column for every response, and `places` their places in the block.
  WorkingSets(const Variables& variables, const Indices& responses,
              const std::vector<Column>& columns, const Indices& places);

  // Screens the block's C and this Z. False if a violator found no room: the next call has more.
  bool refresh(const Block& block, const Mat& z, const Penalty& penalty, ThreadPool& pool);
  // For a start from the null model, whose edges have been screened already.
  void refresh_links(const Indices& responses, const std::vector<Shortlist>& edges,
                     const Penalty& penalty, ThreadPool& pool);
  // Links by place among the predictors, and omega by place in the block.
  Estimate estimate() const;

  Index size() const { return size_of(sets_); }
  bool all_empty() const {
    return std::all_of(sets_.begin(), sets_.end(),
                       [](const WorkingSet& set) { return set.size() == 0; });
  }
  WorkingSet& operator[](Index j) { return sets_[j]; }
  const WorkingSet& operator[](Index j) const { return sets_[j]; }
  const Variables& variables() const { return *variables_; }

 private:
  std::vector<Shortlist> empty_shortlists(bool for_links) const;
  void rebuild(const Indices& responses, const std::vector<Shortlist>& links,
               const std::vector<Shortlist>& edges, const Penalty& penalty, ThreadPool& pool);

  const Variables* variables_;
  std::vector<WorkingSet> sets_;
  Index spare_;  // Room in a shortlist, beyond a multiple of the support.
};

// M A, for a sparse A.
Mat times_sparse(const Mat& m, const SparseMatrix& a, ThreadPool& pool);

// G = Rx gamma, for links by place among the predictors.
Mat explained_by(const SparseMatrix& links, const Variables& variables);

}  // namespace scamrce::detail
