#include "model/root.hpp"

#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {

// The moments cannot resolve a difference of 1e-7 between a predictor and a combination of others:
// it would covary with Y but have no variance. So the predictor becomes that combination, without
// the terms that are as small. `triangle` holds the independent predictors' rows of `root`.
void snap_to_combination(Index i, const Mat& triangle, Mat& root, Mat& joint) {
  Vec rest = root.row(i);
  for (Index k = rest.size() - 1; k >= 0; --k)
    if (std::abs(rest[k]) > 1e-7)
      rest.head(k + 1) -= rest[k] / triangle(k, k) * triangle.row(k).head(k + 1).transpose();
  const Vec snapped = (root.row(i).transpose() - rest).normalized();
  root.row(i) = snapped;
  joint.col(i).setZero();
  for (Index k = 0; k < root.cols(); ++k) joint.col(i) += snapped[k] * root.col(k);
  joint.row(i) = joint.col(i).transpose().eval();
}

}  // namespace

Mat transposed_root(Mat& joint, Index p, Mat& invertible_factor, Team& team) {
  const Index q = joint.rows() - p;
  Mat root = joint.leftCols(p);
  if (p == 0) return root;
  if (cholesky(root.topRows(p), team) && root.diagonal().minCoeff() > 1e-4) {
    root.topRows(p).triangularView<Eigen::StrictlyUpper>().setZero();
    invertible_factor = root.topRows(p);
    divide_by_transposed_factor(root.bottomRows(q), invertible_factor, team);
    return root;
  }
  const PivotedCholesky pivoted = pivoted_cholesky(joint.topLeftCorner(p, p), team);
  const Index rank = size_of(pivoted.pivots);
  root.resize(p + q, rank);
  root.topRows(p) = pivoted.factor;
  Mat triangle(rank, rank);
  for (Index k = 0; k < rank; ++k) {
    triangle.row(k) = pivoted.factor.row(pivoted.pivots[k]);
    root.col(k).tail(q) = joint.col(pivoted.pivots[k]).tail(q);
  }
  divide_by_transposed_factor(root.bottomRows(q), triangle, team);
  Mat unexplained = joint.bottomLeftCorner(q, p);
  add_product(unexplained, -1, root.bottomRows(q), root.topRows(p).transpose(), team);
  for (const auto pivot : pivoted.pivots) unexplained.col(pivot).setZero();
  for (Index i = 0; i < p; ++i) {
    if (unexplained.col(i).lpNorm<Eigen::Infinity>() < 1e-13) continue;
    team.poll();
    snap_to_combination(i, triangle, root, joint);
  }
  return root;
}

}  // namespace scamrce::detail
