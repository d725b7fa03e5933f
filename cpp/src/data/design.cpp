// How a design is built from data or from moments.
#include "data/design.hpp"

#include <algorithm>
#include <cmath>

#include "data/collinearity.hpp"
#include "data/compression.hpp"
#include "data/covariance.hpp"
#include "linalg/large_matrix.hpp"
#include "linalg/product.hpp"
#include "linalg/qr.hpp"
#include "runtime/memory.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

// Beyond these, reading X as needed is faster than a p x p matrix, as well as smaller.
bool is_wide(Index n, Index p, bool sparse) {
  return p > std::max<Index>(2 * n, 400) || p > (sparse ? 1000 : 5000) || (sparse && p >= n);
}

// Here the data are much smaller than their covariance, or that is too large to keep.
bool has_few_rows(Index n, Index q) {
  return (q >= 300 && n <= 256 && 2 * n <= q) || (q > 6000 && n < q);
}

Scales scales_of(const ColumnMoments& moments, bool centre, bool standardize) {
  const Index size = moments.mean.size();
  Scales scales{centre ? moments.mean : Vec::Zero(size), Vec(size), Vec(size)};
  for (Index j = 0; j < size; ++j) {
    const double mean = moments.mean[j];
    double deviation = std::sqrt(moments.variance[j]);
    if (deviation <= 8 * kEpsilon * std::abs(mean)) deviation = 0;  // Rounding, not variation.
    const double spread = centre ? deviation : std::sqrt(deviation * deviation + mean * mean);
    // Without an intercept a constant column is a real predictor, and its size is its scale.
    const double divisor = !standardize ? 1 : deviation > 0 ? deviation : spread;
    scales.spread[j] = spread;
    scales.factor[j] = spread > 0 ? divisor / spread : 1;
  }
  return scales;
}

void use_divisors(const char* name, const char* variable, const std::vector<double>& given,
                  Scales& scales) {
  if (given.empty()) return;
  const Entries divisors(given.data(), size_of(given));
  if (divisors.size() != scales.spread.size() || !divisors.allFinite() || divisors.minCoeff() <= 0)
    throw InvalidInput(name, std::string("must hold a positive number for each ") + variable + ".");
  scales.factor = (scales.spread.array() > 0).select(divisors.cwiseQuotient(scales.spread), 1);
}

Vec sqrt_shares_of(const RowWeights& weights, Index n) {
  return weights.share.size() > 0 ? Vec(weights.share.cwiseSqrt())
                                  : Vec::Constant(n, 1 / std::sqrt(real(n)));
}

Vec reciprocals(const Vec& spread) { return (spread.array() > 0).select(spread.cwiseInverse(), 0); }

}  // namespace

Design::Design(const DataMatrix& x, const DataMatrix& y, const std::vector<double>& sample_weight,
               const Preprocessing& preprocessing, ThreadPool& pool) {
  const RowWeights weights(sample_weight, x, y);
  const Index n = y.rows();
  const bool wide = x.cols() > 0 && is_wide(n, x.cols(), x.sparse() != nullptr);
  few_rows_ = has_few_rows(n, y.cols()) && preprocessing.imputation_covariance.data == nullptr;
  if (!wide && !few_rows_ && n > x.cols()) {
    from_moments(view_of(joint_moments(x, y, weights, pool)), preprocessing, pool);
    if (!nearly_collinear_) return;
    sqrt_shares_ = sqrt_shares_of(weights, n);
    exact_rows_ = project_on_predictors(
        stack_.block(data_rows_, 0, p(), p()), n, q(),
        [&](Index top, const MatRef& out) { read_rows(x, y, out, top); }, pool);
    return;
  }
  const Index stored = wide ? 0 : x.cols();
  const Index size = stored + y.cols();
  data_rows_ = round_up(n, 4);
  degrees_of_freedom_ = weights.positive - (preprocessing.fit_intercept ? 1 : 0);
  const ColumnMoments x_moments = column_moments(x, weights, pool);
  set_scales(x_moments, column_moments(y, weights, pool), preprocessing);
  sqrt_shares_ = sqrt_shares_of(weights, n);
  if (wide) wide_x_ = x;
  if (few_rows_) {
    keep_rows_only(x, y, pool);
    return;
  }
  require_memory(real(data_rows_ + size) * real(size), "The covariance of the data",
                 "Use fewer responses.");
  resize_large(stack_, data_rows_ + size, size);
  read_rows(x, y, stack_.topRows(data_rows_));
  set_gram(stack_.bottomRows(size), stack_.topRows(data_rows_), pool);
  finish_moments(preprocessing);
}

Design::Design(const MomentsView& moments, bool semidefinite, const Preprocessing& preprocessing,
               ThreadPool& pool)
    : semidefinite_(semidefinite) {
  from_moments(moments, preprocessing, pool);
}

void Design::keep_rows_only(const DataMatrix& x, const DataMatrix& y, ThreadPool& pool) {
  const Index stored = stored_predictors();
  require_memory(2 * real(data_rows_) * real(stored + q()), "A copy of the data",
                 "Use fewer responses.");
  Mat& responses = wide() ? stack_ : response_rows_;
  resize_large(responses, data_rows_, q());
  read_scaled(y, y_, 0, responses);
  if (wide()) return;
  Mat predictors(data_rows_, stored);
  read_scaled(x, x_, 0, predictors);
  if (stored >= y.rows()) {
    stack_.resize(data_rows_, stored + q());
    stack_ << predictors, responses;
    return;
  }
  data_rows_ = round_up(stored, 4);
  stack_.setZero(data_rows_, stored + q());
  if (stored == 0) return;
  stack_.topLeftCorner(stored, stored) = orthonormalize(predictors, pool);
  set_product(stack_.topRightCorner(stored, q()), predictors.transpose(), responses, pool);
}

void Design::set_scales(const ColumnMoments& x, ColumnMoments y,
                        const Preprocessing& preprocessing) {
  const Index q = y.mean.size();
  const MatrixView& extra = preprocessing.imputation_covariance;
  if (extra.data != nullptr) {
    if (extra.rows != q || extra.cols != q || !as_eigen(Matrix(extra)).allFinite())
      throw InvalidInput("imputation_covariance", "must be a finite q x q matrix, or empty.");
    for (Index j = 0; j < q; ++j) y.variance[j] += std::max(extra(j, j), 0.0);
  }
  x_ = scales_of(x, preprocessing.fit_intercept, preprocessing.standardize);
  y_ = scales_of(y, preprocessing.fit_intercept, preprocessing.standardize_responses);
  for (Index j = 0; j < q; ++j)
    if (y_.spread[j] == 0)
      throw InvalidInput(
          "Y", "is constant, so its precision would be infinite. Drop the column, or add rows.", j,
          Fault::Constant);
  use_divisors("predictor_scales", "predictor", preprocessing.predictor_scales, x_);
  use_divisors("response_scales", "response", preprocessing.response_scales, y_);
}

void Design::from_moments(const MomentsView& moments, const Preprocessing& preprocessing,
                          ThreadPool& pool) {
  const Index p = moments.predictors;
  const Index size = size_of(moments.mean);
  const Index q = size - p;
  require_memory(real(size) * real(p > 0 ? 2 * size + 4 * p : size), "The covariance of the data",
                 "Use fewer columns.");
  const Eigen::Map<const Vec> mean(moments.mean.data(), size);
  Vec variance(size);
  for (Index j = 0; j < size; ++j) variance[j] = moments.covariance(j, j);
  degrees_of_freedom_ = moments.rows - (preprocessing.fit_intercept ? 1 : 0);
  set_scales({mean.head(p), variance.head(p)}, {mean.tail(q), variance.tail(q)}, preprocessing);

  Vec inverse(size);
  inverse << reciprocals(x_.spread), reciprocals(y_.spread);
  Mat joint;
  resize_large(joint, size, size);
  read_covariance(moments.covariance, inverse, joint, pool);
  if (!preprocessing.fit_intercept) {
    const Vec unit_mean = mean.cwiseProduct(inverse);
    add_product(joint, 1, unit_mean, unit_mean.transpose(), pool);
    symmetrize(joint);
  }
  joint.diagonal().head(p).setOnes();
  if (!semidefinite_ && p > 0) {
    semidefinite_ = is_semidefinite(joint, pool);
    if (!semidefinite_) mend_predictors(joint.topLeftCorner(p, p), pool);
  }
  store_compressed(std::move(joint), pool);
  finish_moments(preprocessing);
}

void Design::store_compressed(Mat joint, ThreadPool& pool) {
  compressed_ = true;
  if (p() == 0) {
    stack_ = std::move(joint);
    return;
  }
  const Index size = joint.rows();
  Compression compression = compress_rows(joint, p(), pool);
  const Mat& compressed = compression.transposed_rows;
  sxx_factor_ = std::move(compression.invertible_factor);
  nearly_collinear_ = compression.nearly_collinear;
  snapped_by_ = std::move(compression.snapped_by);
  data_rows_ = round_up(compressed.cols(), 4);
  resize_large(stack_, data_rows_ + size, size);
  stack_.topRows(compressed.cols()) = compressed.transpose();
  stack_.middleRows(compressed.cols(), data_rows_ - compressed.cols()).setZero();
  stack_.bottomRows(size) = joint;
}

void Design::finish_moments(const Preprocessing& preprocessing) {
  if (const MatrixView& extra = preprocessing.imputation_covariance; extra.data != nullptr) {
    auto syy = stack_.bottomRightCorner(q(), q());
    for (Index j = 0; j < q(); ++j)
      for (Index i = 0; i < q(); ++i)
        syy(i, j) += (extra(i, j) + extra(j, i)) / (2 * (y_.spread[i] * y_.spread[j]));
  }
  // A constant predictor becomes one unrelated to all else, which keeps Sxx invertible.
  stack_.bottomRows(stack_.cols()).diagonal().setOnes();
}

void Design::read_rows(const DataMatrix& x, const DataMatrix& y, MatRef out, Index top) const {
  read_scaled(x, x_, 0, out.leftCols(stored_predictors()), top);
  read_scaled(y, y_, 0, out.rightCols(q()), top);
}

void Design::read_scaled(const DataMatrix& matrix, const Scales& scales, Index left, MatRef out,
                         Index top) const {
  const Index n = std::min(sqrt_shares_.size() - top, out.rows());
  const auto roots = sqrt_shares_.segment(top, n).array();
  matrix.read(top, n, left, out.cols(), scales.mean.data() + left, out.data(), 1,
              out.outerStride());
  for (Index j = 0; j < out.cols(); ++j) {
    const double spread = scales.spread[left + j];
    out.col(j).head(n).array() *= roots * (spread > 0 ? 1 / spread : 0);
    out.col(j).tail(out.rows() - n).setZero();
  }
}

}  // namespace scamrce::detail
