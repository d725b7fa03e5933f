// Unpenalised predictors that are nearly collinear need enormous coefficients, which moments cannot
// resolve. Only their span matters, so a solver is given a well-conditioned basis of it instead.
//
// Those that are free for every response are replaced where they stand. One that is free for only
// some may still be needed by the others. So its remainder is appended to the design, and those
// responses link to that in its place.
#pragma once

#include <map>

#include "solvers/method.hpp"
#include "solvers/span.hpp"

namespace scamrce::detail {

class FreeBasis {
 public:
  // Null unless the predictors that are free for some response are nearly collinear.
  static std::shared_ptr<const FreeBasis> find(const Design& design, const Penalty& penalty,
                                               ThreadPool& pool);

  const Design& design() const { return *design_; }
  // The same penalty for that design. It refers to this object.
  Penalty in_basis(const Penalty& penalty) const;
  SparseMatrix to_basis(const SparseMatrix& links) const;
  SparseMatrix from_basis(const SparseMatrix& links) const;
  // What a certificate of this width in the basis leaves out, because the basis is only as exact as
  // the data or their moments. The estimate is in X's own predictors.
  double allowance(const Estimate& estimate, double width, ThreadPool& pool) const;

 private:
  // Each set of predictors, with the responses that have just those free.
  using Patterns = std::map<Indices, Indices>;
  struct Substitute {
    Remainder remainder;
    Index place;  // In the basis. Negative if there is none.
  };
  using Substitutes = std::vector<Substitute>;

  void separate(const Design& design, const Indices& shared, const Patterns& patterns,
                ThreadPool& pool);
  bool note_weakness(const Design& design, const std::vector<Remainder>& remainders);
  void make_design(const Design& design, ThreadPool& pool);
  void make_weights(const Weights& weights, Index q);
  const Substitutes& own(Index response) const { return own_[pattern_of_[response]]; }
  template <class Change>
  SparseMatrix change_columns(const SparseMatrix& links, Index rows, Change change) const;

  Index predictors_ = 0, appended_ = 0;
  Substitutes shared_;
  std::vector<Substitutes> own_;  // The first is empty.
  Indices pattern_of_;            // Each response's place in `own_`.
  bool complete_ = true;          // There was room for every remainder.

  Vec errors_;                     // Of each predictor's values, relative to its spread.
  std::vector<char> magnified_;    // Whether a predictor is part of a nearly collinear set.
  double moment_error_ = 0;        // The norm of the error in such a set's moments.
  double uncertainty_ = 0;         // The most that errors in the values move a direction by,
  double moment_uncertainty_ = 0;  // and errors in the moments its variance.

  std::unique_ptr<const Design> design_;
  Matrix dense_weights_;
  SparseMatrix sparse_weights_;
};

}  // namespace scamrce::detail
