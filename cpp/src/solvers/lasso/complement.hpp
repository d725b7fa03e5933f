// A column's lasso solved on the complement of its support, which is the cheaper side once the
// support is more than about half full.
//
// With K = inverse(W) and k its column j, the inverse of W without j is V = K - k k' / k_j, and
// b = Vw. The lasso's dual is min w'Vw over the box. It holds w on a face wherever b is not zero,
// so only the entries off the support are unknown. K follows each column by a rank-two update.
#pragma once

#include "runtime/thread_pool.hpp"
#include "solvers/lasso/column_lasso.hpp"

namespace scamrce::detail {

class Complement {
 public:
  // False if W is not positive definite.
  bool reset(const ConstMatRef& w, ThreadPool& pool);

  // As ColumnLasso::solve, for W's column `own`, whose entries are `current`. It also sets the
  // precision. False, leaving `column` alone, if the active set does not settle quickly.
  bool solve(const Box& box, Index own, double own_centre, const double* current, Column& column,
             double* fitted);
  // Call after each change of a column of W, however it was found.
  void update(Index own, const Column& column);

 private:
  void move(Index own, const Indices& entries);
  void fix(const Box& box, Index i, double side, double* fitted);

  Index size_ = 0;
  Mat inverse_, scratch_;
  Vec pivot_column_, coefficients_, first_coefficients_, side_, change_;
  Indices inside_, moved_;
  Indices leaving_;  // Positions in `inside_`.
  std::vector<double> steps_;
  SupportFactor factor_;
};

}  // namespace scamrce::detail
