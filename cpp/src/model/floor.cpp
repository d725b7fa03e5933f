#include "model/floor.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

void Floor::reset(Vec diagonal) {
  if (diagonal.size() != diagonal_.size()) spectrum_.reset();
  diagonal_ = std::move(diagonal);
  roots_ = diagonal_.cwiseSqrt();
}

bool Floor::exceeded_by(const ConstMatRef& sigma, Team& team) {
  scaled_ = roots_.asDiagonal() * sigma * roots_.asDiagonal();
  work_ = -scaled_;
  work_.diagonal().array() += 1;
  if (cholesky(work_, team)) return false;
  if (!spectrum_) spectrum_.emplace(roots_.size());
  return true;
}

// Written without dividing by D, whose entries may be many orders of magnitude apart.
bool Floor::binds(const ConstMatRef& sigma, Team& team) {
  if (!exceeded_by(sigma, team)) return false;
  spectrum_->compute(scaled_, team);
  Index count = 0;
  for (Index k = 0; k < roots_.size(); ++k)
    if (const double value = spectrum_->values()[k]; value > 1)
      work_.col(count++) =
          std::sqrt(value - 1) / value * spectrum_->vectors().col(k).cwiseProduct(roots_);
  directions_.resize(roots_.size(), count);
  set_product(directions_, sigma, work_.leftCols(count), team);
  multiplier_.resize(roots_.size(), roots_.size());
  set_gram(multiplier_, directions_.transpose(), team);
  return count > 0;
}

double Floor::shortfall(const ConstMatRef& omega, Team& team) {
  directions_ = omega;
  if (!invert(directions_, team)) return kInfinity;
  if (!exceeded_by(directions_, team)) return 1;
  scaled_ = -scaled_;
  return std::max(-spectrum_->smallest_value(scaled_, team), 1.0);
}

}  // namespace scamrce::detail
