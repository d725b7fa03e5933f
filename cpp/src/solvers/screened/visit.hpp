// One response's step: the lasso on its working set, and how far its column may safely move.
#pragma once

#include <vector>

#include "solvers/screened/working_sets.hpp"

namespace scamrce::detail {

// Up to 64 consecutive columns whose rows are written together. Until then, only the column of a
// response that has been visited holds its entries.
struct Batch {
  bool visited(Index j) const {
    return j >= begin && j < end && ((visited_bits >> static_cast<unsigned>(j - begin)) & 1U) != 0;
  }

  Index begin = 0;
  Index end = 0;
  std::uint64_t visited_bits = 0;
};

// Column j of C becomes keep * itself + the sum of
// weights[k] * column sources[k] + Z' Rx a, where a has `link_weights` on the predictors `links`.
struct ColumnStep {
  float keep = 0;
  Indices sources, links;
  std::vector<float> weights, link_weights;
  Vec linked;  // Rx a, or empty without links.
};

class Visitor final : private LassoSystem {
 public:
  enum class Result {
    Exact,
    Partial,     // The box was out of safe reach, so the column went part of the way.
    Indefinite,  // C - Z'Z is not positive definite.
  };

  // Updates the set's coefficients, and fills `step`.
  Result visit(const Block& block, const Batch& batch, const Variables& variables, Index j,
               double relaxation, WorkingSet& set, ColumnStep& step);
  // Must follow, once the column of C has taken the step. Gives Z's column its step too.
  void finish(Index j, WorkingSet& set, Eigen::Ref<Vec> z) const;

 private:
  void gather_current(const WorkingSet& set, const Variables& variables, Index j);
  void choose_active(const WorkingSet& set, const Variables& variables);
  void gather_support();
  void gather_newcomer(Index a);
  void gather_response(Index place, Index from, double* out) const;
  void complete_response(Index place, Index from, double* out) const;
  bool factor(const Indices& support, PivotRule rule, SupportFactor& into) override;
  void multiply(const Indices& support, const double* values, double* out) override;
  double residual_within(double* bound, Index j);
  double safe_relaxation(double wanted, double residual) const;
  void fit_z(const WorkingSet& set);
  bool want_more_links(const WorkingSet& set, bool all);
  void fill_step(ColumnStep& step) const;

  const Block* block_ = nullptr;
  const Batch* batch_ = nullptr;
  ColumnLasso lasso_;
  std::vector<double> whole_current_;     // W's column on the whole working set.
  Indices active_place_;                  // For each of the set's variables; negative if left out.
  std::vector<const double*> link_rows_;  // The column of Rx of each link in the working set,
  std::vector<double> link_fitted_;       // its product with the lasso's column of Z,
  std::vector<char> link_wanted_;         // and whether the lasso should have it.
  Vec z_;                                 // The lasso's column of Z.
  double length_ = 1;                     // Of the step towards it.
  std::vector<const double*> z_sources_;

  // The lasso's variables: links, the responses of the support, then other responses.
  Indices places_;  // In the working set.
  WorkingSet active_;
  Index supported_ = 0;              // The end of the support's responses.
  std::vector<const double*> rows_;  // Each one's column of Rx or Z.
  Indices stale_;                    // Those that the batch has visited.
  std::vector<double> gathered_;     // Columns of W, as far as they have been needed.
  std::vector<char> known_;
  Index stride_ = 0;
  std::vector<double> current_, fitted_, widened_;
};

}  // namespace scamrce::detail
