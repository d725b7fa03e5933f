// The data of a problem, checked and preprocessed once for any number of solves.
#pragma once

#include <memory>
#include <vector>

#include "scamrce/matrix.hpp"
#include "scamrce/options.hpp"

namespace scamrce {

namespace detail {
class Design;
}

/// The way from the raw scale to the working scale, on which the penalties act.
struct Preprocessing {
  bool fit_intercept = true;
  bool standardize = true;  ///< Divide each predictor by its standard deviation (divisor n).
  bool standardize_responses = false;
  /// If not empty, the divisors of the responses, in place of `standardize_responses`.
  std::vector<double> response_scales;
  /// If not empty, a q x q positive semidefinite term added to Y's covariance: the mean
  /// conditional covariance of imputed cells, in an E step.
  MatrixView imputation_covariance;
  /// If not empty, the divisors of the predictors, in place of `standardize`.
  std::vector<double> predictor_scales;
};

/// Means and covariances of (X, Y), predictors first: all that a fit needs from the data.
struct Moments {
  Index predictors = 0;
  Index rows = 0;     ///< Observations with a positive weight.
  double weight = 0;  ///< Their total weight.
  std::vector<double> mean;
  Matrix covariance;  ///< With divisor `weight`.

  /// Empty `sample_weight` means ones. Of the options, only `threads` and `callback` matter.
  static Moments of(const MatrixView& x, const MatrixView& y,
                    const std::vector<double>& sample_weight = {}, const Options& options = {});
  /// Becomes the moments of both sets of rows together.
  void merge(const Moments& other);
};

/// `Moments` with the covariance left where it is. A `Problem` reads it only while being made.
struct MomentsView {
  Index predictors = 0;
  Index rows = 0;
  std::vector<double> mean;
  MatrixView covariance;
};

/// Immutable and cheap to copy; safe to solve from several threads at once.
class Problem {
 public:
  /// X is not copied, and must outlive the problem. It may have no columns.
  /// Empty `sample_weight` means ones. Of the options, only `threads` and `callback` matter.
  Problem(const MatrixView& x, const MatrixView& y, const Preprocessing& preprocessing = {},
          const std::vector<double>& sample_weight = {}, const Options& options = {});
  Problem(const SparseView& x, const MatrixView& y, const Preprocessing& preprocessing = {},
          const std::vector<double>& sample_weight = {}, const Options& options = {});
  /// The covariance need not be positive semidefinite, except among the predictors. A solve then
  /// throws if its penalties are too small for an optimum to exist.
  explicit Problem(const Moments& moments, const Preprocessing& preprocessing = {},
                   const Options& options = {});
  explicit Problem(const MomentsView& moments, const Preprocessing& preprocessing = {},
                   const Options& options = {});

  Index predictors() const;
  Index responses() const;
  /// For the library's own use.
  const detail::Design& design() const { return *design_; }

 private:
  std::shared_ptr<const detail::Design> design_;
};

}  // namespace scamrce
