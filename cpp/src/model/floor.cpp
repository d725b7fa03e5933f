#include "model/floor.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

void Floor::reset(Vec diagonal, const Vec& variances) {
  if (diagonal.size() != diagonal_.size()) spectrum_.reset();
  diagonal_ = std::move(diagonal);
  sqrt_diagonal_ = diagonal_.cwiseSqrt();
  trace_bound_ = diagonal_.dot(variances);
}

bool Floor::exceeded_by(const ConstMatRef& sigma, ThreadPool& pool) {
  scaled_ = sqrt_diagonal_.asDiagonal() * sigma * sqrt_diagonal_.asDiagonal();
  work_ = -scaled_;
  work_.diagonal().array() += 1;
  if (cholesky(work_, pool)) return false;
  if (!spectrum_) spectrum_.emplace(sqrt_diagonal_.size());
  return true;
}

// Written without dividing by D, whose entries may be many orders of magnitude apart.
bool Floor::binds(const ConstMatRef& sigma, ThreadPool& pool) {
  if (!exceeded_by(sigma, pool)) return false;
  spectrum_->compute(scaled_, pool);
  Index count = 0;
  for (Index k = 0; k < sqrt_diagonal_.size(); ++k)
    if (const double value = spectrum_->values()[k]; value > 1)
      work_.col(count++) =
          std::sqrt(value - 1) / value * spectrum_->vectors().col(k).cwiseProduct(sqrt_diagonal_);
  directions_.resize(sqrt_diagonal_.size(), count);
  set_product(directions_, sigma, work_.leftCols(count), pool);
  multiplier_.resize(sqrt_diagonal_.size(), sqrt_diagonal_.size());
  set_gram(multiplier_, directions_.transpose(), pool);
  return count > 0;
}

double Floor::shortfall(const ConstMatRef& omega, ThreadPool& pool) {
  directions_ = omega;
  if (!invert(directions_, pool)) return kInfinity;
  if (!exceeded_by(directions_, pool)) return 1;
  scaled_ = -scaled_;
  return std::max(-spectrum_->smallest_value(scaled_, pool), 1.0);
}

}  // namespace scamrce::detail
