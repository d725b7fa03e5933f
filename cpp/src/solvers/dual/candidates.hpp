// For a wide design, the predictors that each response may use. The solver sees only these, and
// one product with X then checks all the others.
#pragma once

#include <deque>

#include "model/penalty.hpp"
#include "solvers/lasso/column_lasso.hpp"
#include "solvers/method.hpp"

namespace scamrce::detail {

class Candidates {
 public:
  explicit Candidates(const Design& design);

  // Ascending, and a superset of the response's support.
  const Indices& of(Index response) const { return lists_[response]; }
  // A candidate's column of Rx, after `read_columns`.
  const double* column(Index predictor) const { return addresses_[predictor]; }
  void read_columns();
  void include(const std::vector<Column>& columns);

  // Finds each response's strongest predictors at the dual point Z. Where one that was not listed
  // is outside its box, it sets `unsettled`. Returns the fraction of Z - Ry that would fit.
  double refresh(const ConstMatRef& z, const std::vector<Column>& columns, const Penalty& penalty,
                 std::vector<char>& unsettled, ThreadPool& pool);
  // That fraction alone, at any Z.
  double fraction_inside(const ConstMatRef& z, const Penalty& penalty, ThreadPool& pool) const;

 private:
  struct Store {
    std::deque<Mat> blocks;
  };
  bool surely_inside(Index j, const ConstMatRef& z, double limit) const;

  const Design* design_;
  std::vector<Indices> lists_;
  // At `reference_`, no unlisted predictor needed a lambda_gamma / 2 above `ceiling_`.
  Mat reference_;
  Vec ceiling_, narrowest_;
  std::vector<const double*> addresses_;
  Scratch<Store> store_;
};

}  // namespace scamrce::detail
