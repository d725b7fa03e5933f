// Eigen's types under short names, and the passage between them and the public ones.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <numeric>

#include "scamrce/matrix.hpp"

namespace scamrce::detail {

using Mat = Eigen::MatrixXd;
using Vec = Eigen::VectorXd;
using MatRef = Eigen::Ref<Mat>;
using ConstMatRef = Eigen::Ref<const Mat>;
using Entries = Eigen::Map<const Vec>;
using Indices = std::vector<std::int32_t>;

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

inline Eigen::Map<Mat> as_eigen(Matrix& matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols()};
}
inline Eigen::Map<const Mat> as_eigen(const Matrix& matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols()};
}

template <class Container>
Index size_of(const Container& container) {
  return static_cast<Index>(container.size());
}

constexpr double real(Index count) { return static_cast<double>(count); }
constexpr std::int32_t narrow(Index index) { return static_cast<std::int32_t>(index); }

constexpr Index blocks_in(Index size, Index block) { return (size + block - 1) / block; }
constexpr Index round_up(Index size, Index block) { return blocks_in(size, block) * block; }

inline Indices indices_below(Index count) {
  Indices all(count);
  std::iota(all.begin(), all.end(), 0);
  return all;
}

// For each index below `count`, its place in `chosen`, or -1.
inline Indices places_of(const Indices& chosen, Index count) {
  Indices places(count, -1);
  for (Index k = 0; k < size_of(chosen); ++k) places[chosen[k]] = narrow(k);
  return places;
}

// The position of the lowest set bit. There must be one.
inline int lowest_bit(std::uint64_t bits) {
#ifdef __GNUC__
  return __builtin_ctzll(bits);
#else
  int position = 0;
  for (; bits % 2 == 0; bits /= 2) ++position;
  return position;
#endif
}

}  // namespace scamrce::detail
