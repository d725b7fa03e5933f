// How a design is built from data or from moments.
#include "model/design.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/pages.hpp"
#include "linalg/product.hpp"
#include "model/control.hpp"
#include "model/memory.hpp"
#include "model/root.hpp"
#include "scamrce/errors.hpp"

namespace scamrce {
namespace detail {
namespace {

// Beyond these, reading X as needed is faster than a p x p matrix, as well as smaller.
bool is_wide(Index n, Index p, bool sparse) {
  return p > std::max<Index>(2 * n, 400) || p > (sparse ? 1000 : 5000) || (sparse && p >= n);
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

Vec reciprocals(const Vec& spread) { return (spread.array() > 0).select(spread.cwiseInverse(), 0); }

template <class... Source>
std::shared_ptr<const Design> make_design(const Options& options, const Source&... source) {
  Control control(options);
  Team team = control.team(std::max(options.threads, 1));
  return std::make_shared<const Design>(source..., team);
}

}  // namespace

Design::Design(const Table& x, const Table& y, const std::vector<double>& sample_weight,
               const Preprocessing& preprocessing, Team& team) {
  const RowWeights weights(sample_weight, x, y);
  const Index n = y.rows();
  const bool wide = x.cols() > 0 && is_wide(n, x.cols(), x.sparse() != nullptr);
  if (!wide && n > x.cols()) {
    from_moments(joint_moments(x, y, weights, team), preprocessing, team);
    return;
  }
  const Index stored = wide ? 0 : x.cols();
  const Index size = stored + y.cols();
  root_rows_ = round_up(n, 4);
  require_memory(real(root_rows_ + size) * real(size), "The covariance of the data",
                 "Use fewer responses.");
  degrees_of_freedom_ = weights.positive - (preprocessing.fit_intercept ? 1 : 0);
  const ColumnMoments x_moments = column_moments(x, weights, team);
  set_scales(x_moments, column_moments(y, weights, team), preprocessing);
  row_roots_ = weights.share.size() > 0 ? Vec(weights.share.cwiseSqrt())
                                        : Vec::Constant(n, 1 / std::sqrt(real(n)));
  if (wide) table_ = x;
  resize_large(stack_, root_rows_ + size, size);
  read_scaled(x, x_, 0, stack_.topLeftCorner(root_rows_, stored));
  read_scaled(y, y_, 0, stack_.topRightCorner(root_rows_, q()));
  set_gram(stack_.bottomRows(size), stack_.topRows(root_rows_), team);
  finish_moments(preprocessing);
}

Design::Design(const Moments& moments, const Preprocessing& preprocessing, Team& team) {
  from_moments(moments, preprocessing, team);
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
  if (preprocessing.response_scales.empty()) return;
  const Eigen::Map<const Vec> divisors(preprocessing.response_scales.data(),
                                       size_of(preprocessing.response_scales));
  if (divisors.size() != q || !divisors.allFinite() || divisors.minCoeff() <= 0)
    throw InvalidInput("response_scales", "must hold a positive number for each response.");
  y_.factor = divisors.cwiseQuotient(y_.spread);
}

void Design::from_moments(const Moments& moments, const Preprocessing& preprocessing, Team& team) {
  const Index p = moments.predictors;
  const Index size = size_of(moments.mean);
  const Index q = size - p;
  require_memory(real(size) * real(2 * size + 4 * p), "The covariance of the data",
                 "Use fewer columns.");
  const Eigen::Map<const Vec> mean(moments.mean.data(), size);
  const auto covariance = as_eigen(moments.covariance);
  degrees_of_freedom_ = moments.rows - (preprocessing.fit_intercept ? 1 : 0);
  set_scales({mean.head(p), covariance.diagonal().head(p)},
             {mean.tail(q), covariance.diagonal().tail(q)}, preprocessing);

  Vec inverse(size);
  inverse << reciprocals(x_.spread), reciprocals(y_.spread);
  Mat joint = inverse.asDiagonal() * covariance * inverse.asDiagonal();
  if (!preprocessing.fit_intercept) {
    const Vec unit_mean = mean.cwiseProduct(inverse);
    add_product(joint, 1, unit_mean, unit_mean.transpose(), team);
  }
  symmetrize(joint);
  joint.diagonal().head(p).setOnes();
  const Mat root = transposed_root(joint, p, sxx_factor_, team);
  root_rows_ = round_up(root.cols(), 4);
  resize_large(stack_, root_rows_ + size, size);
  stack_.topRows(root.cols()) = root.transpose();
  stack_.middleRows(root.cols(), root_rows_ - root.cols()).setZero();
  stack_.bottomRows(size) = joint;
  finish_moments(preprocessing);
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

void Design::read_scaled(const Table& table, const Scales& scales, Index left, MatRef out) const {
  const Index n = row_roots_.size();
  table.read(0, n, left, out.cols(), scales.mean.data() + left, out.data(), 1, out.outerStride());
  for (Index j = 0; j < out.cols(); ++j) {
    const double spread = scales.spread[left + j];
    out.col(j).head(n).array() *= row_roots_.array() * (spread > 0 ? 1 / spread : 0);
    out.col(j).tail(root_rows_ - n).setZero();
  }
}

}  // namespace detail

Problem::Problem(const MatrixView& x, const MatrixView& y, const Preprocessing& preprocessing,
                 const std::vector<double>& sample_weight, const Options& options)
    : design_(detail::make_design(options, detail::Table("X", x), detail::Table("Y", y),
                                  sample_weight, preprocessing)) {}

Problem::Problem(const SparseView& x, const MatrixView& y, const Preprocessing& preprocessing,
                 const std::vector<double>& sample_weight, const Options& options)
    : design_(detail::make_design(options, detail::Table("X", x), detail::Table("Y", y),
                                  sample_weight, preprocessing)) {}

Problem::Problem(const Moments& moments, const Preprocessing& preprocessing,
                 const Options& options) {
  detail::Control control(options);
  detail::Team team = control.team(std::max(options.threads, 1));
  check_moments(moments, team);
  design_ = std::make_shared<const detail::Design>(moments, preprocessing, team);
}

Index Problem::predictors() const { return design_->p(); }
Index Problem::responses() const { return design_->q(); }

}  // namespace scamrce
