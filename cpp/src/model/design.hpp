// A problem's second moments with every variable at unit variance, and the scales that lead back.
//
// Solving on this unit scale makes every threshold in the solvers independent of the data's units.
// Standardising or not only changes the factors that the penalties carry.
//
// Beside the moments lies a root R = [Rx Ry], with Rx'Rx = Sxx and Rx'Ry = Sxy: a Cholesky factor
// when n > p, and the data themselves otherwise. A dual point written as A = Rx'Z needs no
// pseudo-inverse of Sxx.
#pragma once

#include <functional>
#include <optional>

#include "linalg/team.hpp"
#include "model/moments.hpp"
#include "model/table.hpp"
#include "scamrce/problem.hpp"

namespace scamrce::detail {

// One entry for each predictor, or for each response.
struct Scales {
  Vec mean;    // Zero without an intercept.
  Vec spread;  // raw = mean + spread * unit-scale value. Zero for a constant predictor.
  Vec factor;  // working-scale gamma or omega = unit-scale entry * both its variables' factors.
};

class Design {
 public:
  Design(const Table& x, const Table& y, const std::vector<double>& sample_weight,
         const Preprocessing& preprocessing, Team& team);
  Design(const Moments& moments, const Preprocessing& preprocessing, Team& team);

  Index p() const { return x_.mean.size(); }
  Index q() const { return y_.mean.size(); }
  Index root_rows() const { return root_rows_; }
  // Observations, less one for the intercept.
  Index degrees_of_freedom() const { return degrees_of_freedom_; }
  const Scales& x() const { return x_; }
  const Scales& y() const { return y_; }
  // The working-scale objective less the unit-scale one.
  double objective_offset() const { return -2 * y_.factor.array().log().sum(); }

  // A wide design stores nothing with p rows or columns, and reads X when it needs to.
  bool wide() const { return table_.has_value(); }
  Index stored_predictors() const { return wide() ? 0 : p(); }
  // [Rx Ry; Sxx Sxy; Syx Syy], without the predictors' rows and columns if wide.
  const Mat& stack() const { return stack_; }
  auto response_columns() const { return stack_.rightCols(q()); }
  auto ry() const { return stack_.topRightCorner(root_rows_, q()); }
  auto syy() const { return stack_.bottomRightCorner(q(), q()); }
  // Sxx's lower Cholesky factor if it is safely invertible, and otherwise empty.
  const Mat& sxx_factor() const { return sxx_factor_; }

  // Columns [left, left + out.cols()) of Rx.
  void read_root(Index left, MatRef out) const;
  // Visits Rx' M a block of rows at a time, on the team's threads: visit(top, block, member).
  using BlockVisitor = std::function<void(Index, const ConstMatRef&, int)>;
  void scan(const ConstMatRef& m, Team& team, const BlockVisitor& visit) const;
  Mat root_transposed_times(const ConstMatRef& m, Team& team) const;
  // Rx M, skipping M's zero rows.
  Mat root_times(const ConstMatRef& m, Team& team) const;
  Mat sxx(const Indices& predictors, Team& team) const;
  Mat sxy(Team& team) const;

 private:
  void set_scales(const ColumnMoments& x, ColumnMoments y, const Preprocessing& preprocessing);
  void from_moments(const Moments& moments, const Preprocessing& preprocessing, Team& team);
  void finish_moments(const Preprocessing& preprocessing);
  void read_scaled(const Table& table, const Scales& scales, Index left, MatRef out) const;
  bool scan_sparse(Index left, const Mat& weighted_rows, const Vec& sums, MatRef out) const;

  Scales x_, y_;
  Index root_rows_ = 0;  // Padded with zero rows to a multiple of four.
  Index degrees_of_freedom_ = 0;
  Mat stack_, sxx_factor_;
  std::optional<Table> table_;
  Vec row_roots_;  // Square roots of the rows' shares of the weight.
};

}  // namespace scamrce::detail
