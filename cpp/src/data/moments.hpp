// Means and covariances in one pass over the data.
#pragma once

#include "data/data_matrix.hpp"
#include "runtime/thread_pool.hpp"
#include "scamrce/problem.hpp"

namespace scamrce::detail {

Moments joint_moments(const DataMatrix& x, const DataMatrix& y, const RowWeights& weights,
                      ThreadPool& pool);

// The mean and variance of each column alone, for data too wide for a covariance matrix.
struct ColumnMoments {
  Vec mean, variance;
};
ColumnMoments column_moments(const DataMatrix& matrix, const RowWeights& weights, ThreadPool& pool);

inline MomentsView view_of(const Moments& moments) {
  return {moments.predictors, moments.rows, moments.mean, moments.covariance};
}

}  // namespace scamrce::detail
