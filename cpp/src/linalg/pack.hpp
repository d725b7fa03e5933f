// A short vector of doubles in a register, and the register tile that the dense kernels share.
#pragma once

#include <cmath>
#include <cstring>

#include "linalg/types.hpp"

// Any width is correct on any processor, so the tests can override it.
#ifndef SCAMRCE_PACK_WIDTH
#if defined(__AVX512F__)
#define SCAMRCE_PACK_WIDTH 8
#elif defined(__AVX__)
#define SCAMRCE_PACK_WIDTH 4
#else
#define SCAMRCE_PACK_WIDTH 2
#endif
#endif

#if defined(__aarch64__) && defined(__ARM_NEON) && SCAMRCE_PACK_WIDTH == 2 && \
    !defined(SCAMRCE_PORTABLE_PACK)
#define SCAMRCE_NEON
#include <arm_neon.h>
#endif

// For short loops over a register tile, which must be unrolled for the tile to stay in registers.
#ifdef __GNUC__
#define SCAMRCE_UNROLL _Pragma("GCC unroll 8")
#else
#define SCAMRCE_UNROLL
#endif

namespace scamrce::detail {

inline constexpr int kPack = SCAMRCE_PACK_WIDTH;
// Kernels work on columns in fours, and on rows in packs no wider than four where few are left.
inline constexpr int kQuad = 4;
inline constexpr int kNarrowPack = kPack < kQuad ? kPack : kQuad;

#if defined(__GNUC__) && !defined(SCAMRCE_PORTABLE_PACK)
#define SCAMRCE_VECTOR_PACK
template <int Width>
struct PackOf {
  typedef double Type __attribute__((vector_size(Width * sizeof(double))));  // NOLINT
};
template <class P>
EIGEN_ALWAYS_INLINE P zero_pack() {
  return P{};
}
#else
template <int Width>
struct PackOf {
  using Type = Eigen::Array<double, Width, 1>;
};
template <class P>
EIGEN_ALWAYS_INLINE P zero_pack() {
  return P::Zero();
}
#endif

template <int Width = kPack>
using Pack = typename PackOf<Width>::Type;

template <int Width = kPack>
EIGEN_ALWAYS_INLINE Pack<Width> load(const double* from) {
  Pack<Width> pack;
  std::memcpy(static_cast<void*>(&pack), from, sizeof pack);
  return pack;
}

template <int Width = kPack>
EIGEN_ALWAYS_INLINE void store(double* to, const Pack<Width>& pack) {
  std::memcpy(to, static_cast<const void*>(&pack), sizeof pack);
}

template <int Width>
EIGEN_ALWAYS_INLINE double sum_of(const Pack<Width>& pack) {
  if constexpr (Width > 2) {
    Pack<Width / 2> halves[2];
    std::memcpy(static_cast<void*>(halves), static_cast<const void*>(&pack), sizeof pack);
    return sum_of<Width / 2>(halves[0] + halves[1]);
  } else {
#ifdef SCAMRCE_NEON
    return vaddvq_f64(pack);
#else
    return pack[0] + pack[1];
#endif
  }
}

template <class P>
EIGEN_ALWAYS_INLINE void add_multiple(P& sum, const P& pack, double factor) {
#ifdef SCAMRCE_NEON
  sum = vfmaq_n_f64(sum, pack, factor);  // It multiplies by a lane, so nothing is broadcast.
#else
  sum += pack * factor;
#endif
}

// Bit k tells whether |a[k]| > limit[k].
EIGEN_ALWAYS_INLINE unsigned exceeding(const Pack<>& a, const Pack<>& limit) {
#if defined(SCAMRCE_VECTOR_PACK) && defined(__AVX512F__) && SCAMRCE_PACK_WIDTH == 8
  return _mm512_cmp_pd_mask(_mm512_abs_pd(a), limit, _CMP_GT_OQ);
#elif defined(SCAMRCE_VECTOR_PACK) && defined(__AVX__) && SCAMRCE_PACK_WIDTH == 4
  return _mm256_movemask_pd(_mm256_cmp_pd(_mm256_max_pd(a, -a), limit, _CMP_GT_OQ));
#elif defined(SCAMRCE_NEON)
  return static_cast<unsigned>(vaddvq_u64(vcgtq_f64(vabsq_f64(a), limit) & uint64x2_t{1, 2}));
#else
  unsigned bits = 0;
  for (unsigned k = 0; k < unsigned{kPack}; ++k) bits |= (std::abs(a[k]) > limit[k] ? 1U : 0U) << k;
  return bits;
#endif
}

// Asks for a cache line that will be needed shortly, in L2 or in L1.
template <bool Nearest = false>
EIGEN_ALWAYS_INLINE void prefetch([[maybe_unused]] const void* address) {
#ifdef __GNUC__
  __builtin_prefetch(address, 0, Nearest ? 3 : 2);
#endif
}

// Three packs by this many columns fill the 16 registers of SSE2 and AVX2, or the 32 of AVX-512 and
// NEON.
#ifdef SCAMRCE_NEON
inline constexpr int kWideTile = 8;
#else
inline constexpr int kWideTile = kPack == 8 ? 8 : kQuad;
#endif

// Packs * Width rows by Cols columns.
template <int Packs, int Width = kPack, int Cols = kQuad>
struct Tile {
  Pack<Width> at[Cols][Packs];

  // Becomes A B, for A with contiguous columns and B(k, c) = b[k * b_depth_step + c * b_col_step].
  EIGEN_ALWAYS_INLINE void set_product(const double* a, Index a_step, const double* b,
                                       Index b_depth_step, Index b_col_step, Index depth) {
    SCAMRCE_UNROLL
    for (auto& column : at) {
      SCAMRCE_UNROLL
      for (auto& pack : column) pack = zero_pack<Pack<Width>>();
    }
    for (Index k = 0; k < depth; ++k, a += a_step, b += b_depth_step) {
      Pack<Width> left[Packs];
      for (Index r = 0; r < Packs; ++r) left[r] = load<Width>(a + r * Width);
      // The wide tile serves large matrices, whose columns are too far apart for the hardware.
      constexpr Index kPacksInALine = kPack == 8 ? 1 : 4;
      for (Index r = 0; r < Packs && Cols > kQuad; r += kPacksInALine)
        prefetch<true>(a + (k + 6 < depth ? 6 * a_step : 0) + r * Width);
      SCAMRCE_UNROLL
      for (Index c = 0; c < Cols; ++c) {
        const double right = b[c * b_col_step];
        for (Index r = 0; r < Packs; ++r) add_multiple(at[c][r], left[r], right);
      }
    }
  }
};

}  // namespace scamrce::detail
