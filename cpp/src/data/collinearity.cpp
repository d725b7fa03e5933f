#include "data/collinearity.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {

// The Cholesky factor of Sxx plus about the least ridge that lets it have one.
Mat ridged_factor(const ConstMatRef& sxx, ThreadPool& pool) {
  constexpr double kRoundings = 64;
  for (double ridge = kRoundings * kEpsilon * real(sxx.rows());; ridge *= kRoundings) {
    Mat factor = sxx;
    factor.diagonal().array() += ridge;
    if (cholesky(factor, pool)) return factor.triangularView<Eigen::Lower>();
  }
}

}  // namespace

// The first right-hand side has the signs that make its solution grow.
double inverse_norm(const ConstMatRef& factor) {
  const Index size = factor.rows();
  Vec x = Vec::Zero(size);
  for (Index k = 0; k < size; ++k) {
    x[k] = (x[k] + std::copysign(1.0, x[k])) / factor(k, k);
    x.tail(size - k - 1) -= x[k] * factor.col(k).tail(size - k - 1);
  }
  const double first = x.squaredNorm();
  for (Index k = size - 1; k >= 0; --k)
    x[k] = (x[k] - factor.col(k).tail(size - k - 1).dot(x.tail(size - k - 1))) / factor(k, k);
  const double ratio = x.squaredNorm() / first;
  if (std::isnan(ratio)) return kInfinity;
  return ratio;
}

// A Cholesky QR in two stages. U = X inverse(L') has magnified the small differences, so its
// moments keep them. With U'U = M M', the rows are M'L' for X, and inverse(M) U'Y for Y.
Mat project_on_predictors(const ConstMatRef& sxx, Index n, Index q, const RowReader& read,
                          ThreadPool& pool) {
  constexpr Index kChunkRows = 256;
  const Index p = sxx.rows();
  const Mat factor = ridged_factor(sxx, pool);
  Mat moments = Mat::Zero(p + q, p);
  Mat storage(std::min(kChunkRows, n), p + q);
  for (Index top = 0; top < n; top += kChunkRows) {
    pool.poll();
    auto chunk = storage.topRows(std::min(kChunkRows, n - top));
    read(top, chunk);
    auto u = chunk.leftCols(p);
    divide_by_transposed_factor(u, factor, pool);
    add_product(moments.topRows(p), 1, u.transpose(), u, pool, Shape::Lower);
    add_product(moments.bottomRows(q), 1, chunk.rightCols(q).transpose(), u, pool);
  }
  mirror_lower(moments.topRows(p));

  const PivotedCholesky second = pivoted_cholesky(moments.topRows(p), pool);
  const Index rank = size_of(second.pivots);
  Mat transposed(p + q, rank);
  set_product(transposed.topRows(p), factor, second.factor, pool);
  transposed.bottomRows(q) = moments(Eigen::seqN(p, q), second.pivots);
  divide_by_transposed_factor(transposed.bottomRows(q),
                              Mat(second.factor(second.pivots, Eigen::seqN(0, rank))), pool);
  return transposed.transpose();
}

}  // namespace scamrce::detail
