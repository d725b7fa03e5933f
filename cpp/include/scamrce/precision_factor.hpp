// Working with the inverse of a large sparse omega without forming it.
#pragma once

#include <memory>
#include <vector>

#include "scamrce/matrix.hpp"
#include "scamrce/options.hpp"

namespace scamrce {

namespace detail {
class SparseCholesky;
}

/// A sparse Cholesky factor of omega. Immutable and cheap to copy. Of the options, only `threads`
/// and `callback` matter.
class PrecisionFactor {
 public:
  /// `omega` has both triangles, as in a `Fit`. Throws `InvalidInput` unless it is symmetric and
  /// positive definite.
  explicit PrecisionFactor(const SparseView& omega, const Options& options = {});

  double log_determinant() const;
  /// rows * inverse(omega).
  Matrix solve(const MatrixView& rows, const Options& options = {}) const;
  /// Gives rows of white noise the covariance inverse(omega).
  Matrix correlate(const MatrixView& noise, const Options& options = {}) const;
  /// The diagonal of inverse(omega).
  std::vector<double> variances(const Options& options = {}) const;

 private:
  std::shared_ptr<const detail::SparseCholesky> factor_;
};

}  // namespace scamrce
