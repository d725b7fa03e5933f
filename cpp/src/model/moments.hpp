// Means and covariances in one pass over the data.
#pragma once

#include "linalg/team.hpp"
#include "model/table.hpp"
#include "scamrce/problem.hpp"

namespace scamrce::detail {

Moments joint_moments(const Table& x, const Table& y, const RowWeights& weights, Team& team);

// The mean and variance of each column alone, for tables too wide for a covariance matrix.
struct ColumnMoments {
  Vec mean, variance;
};
ColumnMoments column_moments(const Table& table, const RowWeights& weights, Team& team);

// Throws unless the moments are finite, symmetric and positive semidefinite, up to rounding.
void check_moments(const Moments& moments, Team& team);

}  // namespace scamrce::detail
