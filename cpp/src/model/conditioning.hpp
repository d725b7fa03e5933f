// The distribution of a Gaussian row's hidden cells, missing or censored, given its other cells.
//
// Missing cells are integrated out exactly, and so is one censored cell in a row. Several are
// handled by expectation propagation: each limit is stood in for by a Gaussian factor, its site,
// which gives that cell the mean and variance that the limit itself would.
#pragma once

#include <cstdint>

#include "runtime/thread_pool.hpp"
#include "scamrce/matrix.hpp"

namespace scamrce::detail {

// A censored cell's value is the sign of its distance from the limit.
enum class Cell : std::int8_t { Below = -1, Observed = 0, Above = 1, Missing = 2 };

// Arrays of n x q are by rows.
struct HiddenRows {
  const Cell* cells;  // n x q.
  // The rows to condition. Neighbours that lack the same cells share one factorisation.
  const std::int64_t* order;
  Index count;
  // n x q. A censored cell holds its limit. Hidden cells are overwritten with their means.
  double* residuals;
  // For each censored cell in turn, its site's precision and linear term: zeros, or the last
  // call's.
  double* sites;
  // A row is done when a sweep changes no site's cell by more than this many standard deviations.
  double tolerance;
};

struct ConditioningResults {
  // n. What integrating out the hidden cells adds to the log density of the filled row.
  double* log_volumes;
  // Unless null, the q x q `covariance` gains that of each row's hidden cells, times its share.
  const double* shares;
  double* covariance;
  // Unless null, n x q: each cell's precision given what is known of the other cells in its row.
  double* precisions;
};

void condition_rows(const SparseView& omega, const HiddenRows& rows,
                    const ConditioningResults& results, ThreadPool& pool);

}  // namespace scamrce::detail
