#include "data/covariance.hpp"

#include <algorithm>
#include <cmath>

#include "data/data_matrix.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "linalg/shifted_copy.hpp"
#include "linalg/spectrum.hpp"
#include "runtime/text.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

[[noreturn]] void refuse_non_finite(Index column) {
  throw InvalidInput("covariance", "has NaN or an infinite value. Pass finite moments.", column);
}

// Names the first fault in a tile that has one.
void refuse_tile(const MatrixView& covariance, const ConstMatRef& asymmetry, Index top, Index left,
                 double allowed) {
  for (Index j = 0; j < asymmetry.cols(); ++j)
    for (Index i = 0; i < asymmetry.rows(); ++i) {
      if (!std::isfinite(covariance(top + i, left + j))) refuse_non_finite(left + j);
      if (!std::isfinite(covariance(left + j, top + i))) refuse_non_finite(top + i);
      if (!(std::abs(asymmetry(i, j)) <= allowed))
        throw InvalidInput("covariance", "differs from its row. Pass a symmetric matrix.",
                           left + j);
    }
}

}  // namespace

void check_moments(const MomentsView& moments) {
  constexpr double kLargest = 1e280;  // Leaves room for the precision matrix and its products.
  const MatrixView& covariance = moments.covariance;
  const Index size = covariance.rows;
  if (covariance.cols != size || size_of(moments.mean) != size || moments.predictors < 0 ||
      moments.predictors >= size || covariance.data == nullptr)
    throw InvalidInput("covariance",
                       "does not match the mean and the number of predictors. Pass a square "
                       "matrix with the predictors first and at least one response.");
  for (Index j = 0; j < size; ++j) {
    const double variance = covariance(j, j);
    if (!std::isfinite(variance) || !std::isfinite(moments.mean[j])) refuse_non_finite(j);
    if (variance < 0)
      throw InvalidInput("covariance", "has a negative variance. Pass a covariance matrix.", j);
    if (variance > kLargest || (variance > 0 && variance < 1 / kLargest))
      throw InvalidInput("covariance", "has a variance too large or small to invert. Rescale it.",
                         j);
    for (Index i = 0; variance == 0 && i < size; ++i)
      if (std::abs(covariance(i, j)) > 0)
        throw InvalidInput(
            "covariance",
            "has no variance but covaries, so it is not positive semidefinite. Drop the column.",
            j);
  }
}

void read_covariance(const MatrixView& covariance, const Vec& scale, MatRef out, ThreadPool& pool) {
  constexpr Index kSide = 64;          // A tile and its mirror image stay in cache.
  constexpr double kAsymmetry = 1e-6;  // A few roundings to single precision.
  const Index size = scale.size();
  const DataMatrix source("covariance", covariance);
  const Vec zeros = Vec::Zero(kSide);
  pool.for_each(blocks_in(size, kSide), 16 * real(kSide * size), [&](Index task, int /*thread*/) {
    const Index left = task * kSide;
    const Index width = std::min(kSide, size - left);
    Mat tile, mirror;
    for (Index top = left; top < size; top += kSide) {
      const Index height = std::min(kSide, size - top);
      tile.resize(height, width);
      mirror.resize(height, width);
      source.read(top, height, left, width, zeros.data(), tile.data(), 1, height);
      source.read(left, width, top, height, zeros.data(), mirror.data(), height, 1);
      for (Index j = 0; j < width; ++j) {
        const auto factors = scale.segment(top, height) * scale[left + j];
        mirror.col(j) = (mirror.col(j) - tile.col(j)).cwiseProduct(factors);
        tile.col(j) = tile.col(j).cwiseProduct(factors) + mirror.col(j) / 2;
      }
      // The sum is NaN if any entry is, and is small only if all are.
      if (!(mirror.cwiseAbs().sum() <= kAsymmetry))
        refuse_tile(covariance, mirror, top, left, kAsymmetry);
      if (top == left) mirror_lower(tile);
      out.block(top, left, height, width) = tile;
      copy_shifted(tile.data(), height, 1, zeros.data(),
                   {&out(left, top), width, height, 1, out.outerStride()});
    }
  });
}

bool is_semidefinite(Mat correlation, ThreadPool& pool) {
  constexpr double kRounding = 1e-10;  // What forming and factoring it may take from an eigenvalue.
  correlation.diagonal().array() += kRounding;
  return cholesky(correlation, pool);
}

void mend_predictors(MatRef sxx, ThreadPool& pool) {
  constexpr double kFloatRounding = std::numeric_limits<float>::epsilon();
  const double least = Spectrum(sxx.rows()).smallest_value(sxx, pool);
  if (least > kFloatRounding) return;
  // Independent errors in the entries move an eigenvalue by about 2 sqrt(p) times their size.
  if (least < -4 * kFloatRounding * std::sqrt(real(sxx.rows())))
    throw InvalidInput("covariance",
                       "is not positive semidefinite among the predictors, so no penalty gives an "
                       "optimum. Multiply their variances by 1 + " +
                           rounded_up(-least) +
                           ", or compute it from complete rows without rounding.",
                       -1, Fault::Unbounded);
  sxx /= 1 + kFloatRounding - least;
  sxx.diagonal().setOnes();
}

}  // namespace scamrce::detail
