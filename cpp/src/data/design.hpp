// A problem's second moments with every variable at unit variance, and the scales that lead back.
//
// Solving on this unit scale makes every threshold in the solvers independent of the data's units.
// Standardising or not only changes the factors that the penalties carry.
//
// Beside the moments lie the data rows R = [Rx Ry], with Rx'Rx = Sxx and Rx'Ry = Sxy: the data
// themselves, or when n > p their compression to p rows or fewer. A dual point written as A = Rx'Z
// needs no pseudo-inverse of Sxx.
#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>

#include "data/data_matrix.hpp"
#include "data/moments.hpp"
#include "runtime/thread_pool.hpp"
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
  Design(const DataMatrix& x, const DataMatrix& y, const std::vector<double>& sample_weight,
         const Preprocessing& preprocessing, ThreadPool& pool);
  // `semidefinite` says that the covariance is known to be.
  Design(const MomentsView& moments, bool semidefinite, const Preprocessing& preprocessing,
         ThreadPool& pool);
  // `base` with these ascending predictors replaced by `columns`, which are like exact_predictors'.
  // Those from p on are appended.
  Design(const Design& base, Indices predictors, Mat columns, ThreadPool& pool);

  Index p() const { return x_.mean.size(); }
  Index q() const { return y_.mean.size(); }
  Index data_rows() const { return data_rows_; }
  // Observations, less one for the intercept.
  Index degrees_of_freedom() const { return degrees_of_freedom_; }
  const Scales& x() const { return x_; }
  const Scales& y() const { return y_; }
  // The working-scale objective less the unit-scale one.
  double objective_offset() const { return -2 * y_.factor.array().log().sum(); }

  // Whether S is known to be positive semidefinite. A covariance that the caller passed is tested
  // only if it has predictors.
  bool semidefinite() const { return semidefinite_; }

  // A wide design stores nothing with p rows or columns, and reads X when it needs to.
  bool wide() const { return wide_x_.has_value(); }
  Index stored_predictors() const { return wide() ? 0 : p(); }
  // With far fewer rows than responses, a design stores no moments at all. Syy is then the Gram
  // matrix of `response_rows`, and `stack` has only its first block row.
  bool few_rows() const { return few_rows_; }
  const Mat& response_rows() const { return wide() ? stack_ : response_rows_; }
  // This design, or if it has few rows one that has the same scales and stores the moments. That is
  // made on first use, from any thread, and its data rows may be other ones.
  const Design& with_moments(ThreadPool& pool) const;

  // [Rx Ry; Sxx Sxy; Syx Syy], without the predictors' rows and columns if wide.
  const Mat& stack() const { return stack_; }
  auto response_columns() const { return stack_.rightCols(q()); }
  auto ry() const { return stack_.topRightCorner(data_rows_, q()); }
  auto syy() const { return stack_.bottomRightCorner(q(), q()); }
  // Sxx's lower Cholesky factor if it is safely invertible, and otherwise empty.
  const Mat& sxx_factor() const { return sxx_factor_; }

  // Columns [left, left + out.cols()) of Rx.
  void read_predictors(Index left, MatRef out) const;
  // Rx on these predictors, with the small differences between them that moments lose, unless the
  // moments were all that there was. Its rows may be other ones than the data rows.
  Mat exact_predictors(const Indices& predictors) const;
  // How far each of those columns may be from the truth.
  Vec predictor_errors() const;
  // The norm of the further error in the Gram matrix of so many. Zero if they come from the data.
  double moment_error(Index predictors) const;
  // Visits Rx' M a block of rows at a time, on the pool's threads: visit(top, block, thread).
  using BlockVisitor = std::function<void(Index, const ConstMatRef&, int)>;
  void scan(const ConstMatRef& m, ThreadPool& pool, const BlockVisitor& visit) const;
  Mat x_transposed_times(const ConstMatRef& m, ThreadPool& pool) const;
  // Rx M, skipping M's zero rows.
  Mat x_times(const ConstMatRef& m, ThreadPool& pool) const;
  Mat x_times(const SparseMatrix& m, ThreadPool& pool) const;
  Mat sxx(const Indices& predictors, ThreadPool& pool) const;
  Mat sxy(ThreadPool& pool) const;
  // Visits tiles that cover Syy's upper triangle: visit(top, left, tile, thread). One thread takes
  // all that share a `top`, from the diagonal on.
  using TileVisitor = std::function<void(Index, Index, const ConstMatRef&, int)>;
  void scan_syy(ThreadPool& pool, const TileVisitor& visit) const;

 private:
  // What every derived design takes from its base.
  Design(const Design& base, Indices replaced, Mat replacements);
  Design(const Design& base, ThreadPool& pool);
  ConstMatRef exact_rows() const;
  bool stores_sxx() const { return !wide() && !few_rows_; }
  void keep_rows_only(const DataMatrix& x, const DataMatrix& y, ThreadPool& pool);
  void read_rows(const DataMatrix& x, const DataMatrix& y, MatRef out, Index top = 0) const;
  void store_predictor_moments(const ConstMatRef& rows, Mat joint, ThreadPool& pool);
  void store_compressed(Mat joint, ThreadPool& pool);
  void set_scales(const ColumnMoments& x, ColumnMoments y, const Preprocessing& preprocessing);
  void from_moments(const MomentsView& moments, const Preprocessing& preprocessing,
                    ThreadPool& pool);
  void finish_moments(const Preprocessing& preprocessing);
  void read_scaled(const DataMatrix& matrix, const Scales& scales, Index left, MatRef out,
                   Index top = 0) const;
  bool scan_sparse(Index left, const Mat& weighted_rows, const Vec& sums, MatRef out) const;

  Scales x_, y_;
  Index data_rows_ = 0;  // Padded with zero rows to a multiple of four.
  Index degrees_of_freedom_ = 0;
  Mat stack_, sxx_factor_;
  std::optional<DataMatrix> wide_x_;
  Vec sqrt_shares_;  // Square roots of the rows' shares of the weight.
  bool few_rows_ = false;
  bool semidefinite_ = true;
  bool compressed_ = false;  // The data rows come from the moments.
  bool nearly_collinear_ = false;
  bool extended_ = false;  // It has appended predictors, which compression might snap.
  Mat response_rows_;
  Mat exact_rows_;    // [Rx Ry] from the data themselves, if the moments were nearly collinear.
  Vec snapped_by_;    // As in Compression.
  Indices replaced_;  // Of a wide design: the predictors that are read from `replacements_`, not X.
  Mat replacements_;
  mutable std::mutex moments_mutex_;
  mutable std::unique_ptr<const Design> with_moments_;
};

}  // namespace scamrce::detail
