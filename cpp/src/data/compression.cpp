#include "data/compression.hpp"

#include <cmath>

#include "data/collinearity.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {

// The moments cannot resolve a difference of 1e-7 between a predictor and a combination of others:
// it would covary with Y but have no variance. So the predictor becomes that combination, without
// the terms that are as small. `triangle` holds the independent predictors' rows of `compressed`.
// Returns the size of those terms.
double snap_to_combination(Index i, const Mat& triangle, Mat& compressed, Mat& joint,
                           ThreadPool& pool) {
  Vec rest = compressed.row(i);
  for (Index k = rest.size() - 1; k >= 0; --k)
    if (std::abs(rest[k]) > kCollinear)
      rest.head(k + 1) -= rest[k] / triangle(k, k) * triangle.row(k).head(k + 1).transpose();
  const Vec snapped = (compressed.row(i).transpose() - rest).normalized();
  compressed.row(i) = snapped;
  set_product(joint.col(i), compressed, snapped, pool);
  joint.row(i) = joint.col(i).transpose().eval();
  return rest.norm();
}

bool is_nearly_singular(const Mat& factor) {
  return inverse_norm(factor) * kNearlyCollinear * kNearlyCollinear > 1;
}

}  // namespace

Compression compress_rows(Mat& joint, Index p, ThreadPool& pool) {
  const Index q = joint.rows() - p;
  Compression result{joint.leftCols(p), {}, false, {}};
  Mat& compressed = result.transposed_rows;
  if (cholesky(compressed.topRows(p), pool) &&
      compressed.diagonal().minCoeff() > kNearlyCollinear) {
    compressed.topRows(p).triangularView<Eigen::StrictlyUpper>().setZero();
    result.invertible_factor = compressed.topRows(p);
    divide_by_transposed_factor(compressed.bottomRows(q), result.invertible_factor, pool);
    result.nearly_collinear = is_nearly_singular(result.invertible_factor);
    return result;
  }
  const PivotedCholesky pivoted = pivoted_cholesky(joint.topLeftCorner(p, p), pool);
  const Index rank = size_of(pivoted.pivots);
  compressed.resize(p + q, rank);
  compressed.topRows(p) = pivoted.factor;
  Mat triangle(rank, rank);
  for (Index k = 0; k < rank; ++k) {
    triangle.row(k) = pivoted.factor.row(pivoted.pivots[k]);
    compressed.col(k).tail(q) = joint.col(pivoted.pivots[k]).tail(q);
  }
  divide_by_transposed_factor(compressed.bottomRows(q), triangle, pool);
  result.nearly_collinear = is_nearly_singular(triangle);
  Mat unexplained = joint.bottomLeftCorner(q, p);
  add_product(unexplained, -1, compressed.bottomRows(q), compressed.topRows(p).transpose(), pool);
  for (const auto pivot : pivoted.pivots) unexplained.col(pivot).setZero();
  for (Index i = 0; i < p; ++i) {
    if (unexplained.col(i).lpNorm<Eigen::Infinity>() < 1e-13) continue;
    pool.poll();
    result.nearly_collinear = true;
    if (result.snapped_by.size() == 0) result.snapped_by.setZero(p);
    result.snapped_by[i] = kCollinear + snap_to_combination(i, triangle, compressed, joint, pool);
  }
  return result;
}

}  // namespace scamrce::detail
