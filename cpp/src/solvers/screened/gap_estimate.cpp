#include "solvers/screened/gap_estimate.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "linalg/product.hpp"
#include "solvers/screened/proof.hpp"

namespace scamrce::detail {

// For a vector v of random signs, (E'v)'(E v) has the mean tr(E^2). The mismatch R = Rx gamma -
// Z Omega adds tr(R Sigma R') to the gap, and its rows are combined at random too.
double estimate_width(const DualPoint& point, const Estimate& estimate, const Variables& variables,
                      ThreadPool& pool) {
  constexpr Index kVectors = 24;  // A whole number of register tiles.
  constexpr Index kColumns = 32;
  constexpr double kLargestE = 0.9;  // The proof's bound has a pole at one.
  const Block& block = *point.block;
  const Index size = block.size();
  const Mat& z = point.z;
  const Index count = kVectors / (z.rows() > 0 ? 3 : 2);
  std::minstd_rand generator(1 + estimate.omega.values.size() + point.extra.values.size());
  const auto signs = [&](Index cols) -> Mat {
    Mat result(count, cols);
    for (double& sign : result.reshaped())
      sign = generator() > std::minstd_rand::max() / 2 ? 1 : -1;
    return result;
  };
  Mat probes = Mat::Zero(kVectors, size);
  const Mat v = signs(size);
  probes.topRows(count) = v;
  probes.middleRows(count, count) = times_sparse(v, estimate.omega, pool);
  if (z.rows() > 0) {
    const Mat u = signs(z.rows());
    Mat combined(count, size);
    set_product(combined, u, z, pool);
    probes.bottomRows(count) = -times_sparse(combined, estimate.omega, pool);
    add_product(probes.bottomRows(count), 1, u, explained_by(estimate.links, variables), pool);
  }

  PackedVectors packed;
  packed.reset(size, probes.rows());
  for (Index k = 0; k < probes.rows(); ++k) packed.set(k, Vec(probes.row(k)).data());
  Mat images(probes.rows(), size);  // The probes times Sigma.
  pool.for_each(blocks_in(size, kColumns), real(kColumns * probes.size()), [&](Index task, int) {
    const Index cols = std::min(kColumns, size - task * kColumns);
    Floats out(round_up(probes.rows(), kFloatStrip), kColumns);
    packed.multiply(0, packed.count(), block.c() + task * kColumns, cols, out);
    images.middleCols(task * kColumns, cols) =
        out.topLeftCorner(probes.rows(), cols).cast<double>();
  });
  if (point.extra.cols > 0) images += times_sparse(probes, point.extra, pool);
  Mat overlaps(probes.rows(), z.rows());
  set_product(overlaps, probes, z.transpose(), pool);
  add_product(images, -1, overlaps, z, pool);

  const Mat e_v = v - times_sparse(images.topRows(count), estimate.omega, pool);
  const double square = e_v.cwiseProduct(v - images.middleRows(count, count)).sum();
  const double mismatch = probes.cwiseProduct(images).bottomRows(kVectors - 2 * count).sum();
  const double e = std::sqrt(std::abs(square) / real(count));
  const double looseness = size > kAffordableFactor ? 1 / (1 - std::min(e, kLargestE)) : 1;
  return looseness * e * e / 2 + std::abs(mismatch) / real(count);
}

}  // namespace scamrce::detail
