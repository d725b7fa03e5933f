#include "scamrce/problem.hpp"

#include <algorithm>

#include "data/covariance.hpp"
#include "data/design.hpp"
#include "runtime/call_context.hpp"
#include "scamrce/errors.hpp"

namespace scamrce {
namespace detail {
namespace {

template <class... Source>
std::shared_ptr<const Design> make_design(const Options& options, const Source&... source) {
  CallContext call(options);
  ThreadPool pool = call.pool(std::max(options.threads, 1));
  return std::make_shared<const Design>(source..., pool);
}

}  // namespace
}  // namespace detail

Problem::Problem(const MatrixView& x, const MatrixView& y, const Preprocessing& preprocessing,
                 const std::vector<double>& sample_weight, const Options& options)
    : design_(detail::make_design(options, detail::DataMatrix("X", x), detail::DataMatrix("Y", y),
                                  sample_weight, preprocessing)) {}

Problem::Problem(const SparseView& x, const MatrixView& y, const Preprocessing& preprocessing,
                 const std::vector<double>& sample_weight, const Options& options)
    : design_(detail::make_design(options, detail::DataMatrix("X", x), detail::DataMatrix("Y", y),
                                  sample_weight, preprocessing)) {}

Problem::Problem(const Moments& moments, const Preprocessing& preprocessing, const Options& options)
    : Problem(detail::view_of(moments), preprocessing, options) {}

Problem::Problem(const MomentsView& moments, const Preprocessing& preprocessing,
                 const Options& options) {
  detail::check_moments(moments);
  design_ = detail::make_design(options, moments, false, preprocessing);
}

Index Problem::predictors() const { return design_->p(); }
Index Problem::responses() const { return design_->q(); }

Moments Moments::of(const MatrixView& x, const MatrixView& y,
                    const std::vector<double>& sample_weight, const Options& options) {
  const detail::DataMatrix predictors("X", x);
  const detail::DataMatrix responses("Y", y);
  detail::CallContext call(options);
  detail::ThreadPool pool = call.pool(std::max(options.threads, 1));
  return joint_moments(predictors, responses, {sample_weight, predictors, responses}, pool);
}

void Moments::merge(const Moments& other) {
  if (other.weight == 0) return;
  if (weight == 0) {
    *this = other;
    return;
  }
  const Index size = detail::size_of(mean);
  if (other.predictors != predictors || other.mean.size() != mean.size() ||
      covariance.rows() != size || covariance.cols() != size || other.covariance.rows() != size ||
      other.covariance.cols() != size)
    throw InvalidInput("moments", "have different columns. Merge chunks of the same X and Y.");
  Eigen::Map<detail::Vec> own_mean(mean.data(), size);
  const detail::Vec difference = Eigen::Map<const detail::Vec>(other.mean.data(), size) - own_mean;
  const double fraction = other.weight / (weight + other.weight);
  for (Index j = 0; j < size; ++j)
    for (Index i = j; i < size; ++i)
      covariance(i, j) = covariance(j, i) =
          (1 - fraction) * (covariance(i, j) + fraction * difference[i] * difference[j]) +
          fraction * other.covariance(i, j);
  own_mean += fraction * difference;
  weight += other.weight;
  rows += other.rows;
}

}  // namespace scamrce
