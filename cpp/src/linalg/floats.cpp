#include "linalg/floats.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {

// Eigen's packets are the native vectors of every instruction set and compiler that it supports.
namespace simd = Eigen::internal;
using Packet = simd::packet_traits<float>::type;
constexpr Index kLanes = kFloatLanes;
#ifdef __GNUC__
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wignored-attributes"  // Eigen's headers do the same.
#endif
using Square = simd::PacketBlock<Packet, kLanes>;
#ifdef __GNUC__
#pragma GCC diagnostic pop
#endif
constexpr Index kLineFloats = 16;  // In a cache line.
// Adding and subtracting this turns what would decay into slow denormal numbers to zero.
constexpr float kFlush = 1e-18F;

// Bit k tells whether a[k] < b[k].
std::uint64_t lanes_below(const Packet& a, const Packet& b) {
#if defined(EIGEN_VECTORIZE_AVX512)
  return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ);
#elif defined(EIGEN_VECTORIZE_AVX)
  return static_cast<unsigned>(_mm256_movemask_ps(simd::pcmp_lt(a, b)));
#else
  if (!simd::predux_any(simd::pcmp_lt(a, b))) return 0;
  float left[kLanes];
  float right[kLanes];
  simd::pstoreu(left, a);
  simd::pstoreu(right, b);
  std::uint64_t bits = 0;
  for (unsigned k = 0; k < unsigned{kLanes}; ++k) bits |= (left[k] < right[k] ? 1U : 0U) << k;
  return bits;
#endif
}

// One pass over `out` for Count columns: few enough streams for the hardware to prefetch.
template <int Count>
void mix_some(const float* const* columns, const float* weights, Index rows, float keep,
              float* out) {
  const float* column[Count];
  Packet weight[Count];
  for (int k = 0; k < Count; ++k) {
    column[k] = columns[k];
    weight[k] = simd::pset1<Packet>(weights[k]);
  }
  const Packet kept = simd::pset1<Packet>(keep);
  const Packet flush = simd::pset1<Packet>(kFlush);
  Index i = 0;
  for (; i + kLanes <= rows; i += kLanes) {
    Packet sum = simd::pmadd(simd::ploadu<Packet>(out + i), kept, flush);
    SCAMRCE_UNROLL
    for (int k = 0; k < Count; ++k)
      sum = simd::pmadd(simd::ploadu<Packet>(column[k] + i), weight[k], sum);
    simd::pstoreu(out + i, simd::psub(sum, flush));
  }
  for (; i < rows; ++i) {
    float sum = out[i] * keep + kFlush;
    for (int k = 0; k < Count; ++k) sum += column[k][i] * weights[k];
    out[i] = sum - kFlush;
  }
}

// Packets of a short column, summed over all the columns in registers.
template <int Packets>
void mix_in_registers(const float* const* columns, const float* weights, Index count, Index top,
                      float keep, float* out) {
  const Packet flush = simd::pset1<Packet>(kFlush);
  Packet sums[Packets];
  SCAMRCE_UNROLL
  for (Index r = 0; r < Packets; ++r)
    sums[r] =
        simd::pmadd(simd::ploadu<Packet>(out + top + r * kLanes), simd::pset1<Packet>(keep), flush);
  for (Index k = 0; k < count; ++k) {
    const Packet weight = simd::pset1<Packet>(weights[k]);
    SCAMRCE_UNROLL
    for (Index r = 0; r < Packets; ++r)
      sums[r] = simd::pmadd(simd::ploadu<Packet>(columns[k] + top + r * kLanes), weight, sums[r]);
  }
  SCAMRCE_UNROLL
  for (Index r = 0; r < Packets; ++r)
    simd::pstoreu(out + top + r * kLanes, simd::psub(sums[r], flush));
}

// Several columns at once share the loads of the indices, and do not wait for one another's sums.
template <int Cols>
void mix_some_rows(const float* const* columns, const std::int32_t* rows, const float* weights,
                   Index count, float* out) {
  const float* column[Cols];
  float sums[Cols] = {};
  std::copy_n(columns, Cols, column);
  for (Index k = 0; k < count; ++k) {
    SCAMRCE_UNROLL
    for (int c = 0; c < Cols; ++c) sums[c] += weights[k] * column[c][rows[k]];
  }
  std::copy_n(sums, Cols, out);
}

template <int Count>
void add_some_exactly(const float* const* columns, const double* weights, Index rows,
                      double* __restrict out) {
  const float* column[Count];
  double weight[Count];
  std::copy_n(columns, Count, column);
  std::copy_n(weights, Count, weight);
  for (Index i = 0; i < rows; ++i) {
    double sum = out[i];
    SCAMRCE_UNROLL
    for (int k = 0; k < Count; ++k) sum += static_cast<double>(column[k][i]) * weight[k];
    out[i] = sum;
  }
}

// A strip times four vectors, whose entries are Step apart.
template <Index Step>
EIGEN_ALWAYS_INLINE void multiply_tile(const float* strip, const float* const (&vectors)[kQuad],
                                       Index length, float keep, float* out, Index ld) {
  Packet sums[kQuad][3];
  SCAMRCE_UNROLL
  for (Index c = 0; c < kQuad; ++c)
    for (Index r = 0; r < 3; ++r)
      sums[c][r] = keep == 0 ? simd::pset1<Packet>(0)
                             : simd::pmul(simd::ploadu<Packet>(out + c * ld + r * kLanes),
                                          simd::pset1<Packet>(keep));
  for (Index k = 0; k < length; ++k, strip += kFloatStrip) {
    Packet left[3];
    for (Index r = 0; r < 3; ++r) left[r] = simd::ploadu<Packet>(strip + r * kLanes);
    SCAMRCE_UNROLL
    for (Index c = 0; c < kQuad; ++c) {
      const Packet right = simd::pset1<Packet>(vectors[c][k * Step]);
      for (Index r = 0; r < 3; ++r) sums[c][r] = simd::pmadd(left[r], right, sums[c][r]);
    }
  }
  SCAMRCE_UNROLL
  for (Index c = 0; c < kQuad; ++c)
    for (Index r = 0; r < 3; ++r) simd::pstoreu(out + c * ld + r * kLanes, sums[c][r]);
}

}  // namespace

void mix_columns(const float* const* columns, const float* weights, Index count, Index rows,
                 float keep, float* out) {
  constexpr Index kShortRows = 256;  // Longer columns are better read from end to end.
  if (rows <= kShortRows && rows % kLanes == 0) {
    Index top = 0;
    for (; top + 7 * kLanes <= rows; top += 7 * kLanes)
      mix_in_registers<7>(columns, weights, count, top, keep, out);
    for (; top + 2 * kLanes <= rows; top += 2 * kLanes)
      mix_in_registers<2>(columns, weights, count, top, keep, out);
    if (top < rows) mix_in_registers<1>(columns, weights, count, top, keep, out);
    return;
  }
  if (count == 0) Eigen::Map<Eigen::ArrayXf>(out, rows) *= keep;
  Index k = 0;
  for (; k + 8 <= count; k += 8)
    mix_some<8>(columns + k, weights + k, rows, std::exchange(keep, 1), out);
  for (; k + 4 <= count; k += 4)
    mix_some<4>(columns + k, weights + k, rows, std::exchange(keep, 1), out);
  if (count - k == 3) mix_some<3>(columns + k, weights + k, rows, keep, out);
  if (count - k == 2) mix_some<2>(columns + k, weights + k, rows, keep, out);
  if (count - k == 1) mix_some<1>(columns + k, weights + k, rows, keep, out);
}

void mix_rows(const float* const* columns, Index cols, const std::int32_t* rows,
              const float* weights, Index count, float* out) {
  Index c = 0;
  for (; c + 8 <= cols; c += 8) mix_some_rows<8>(columns + c, rows, weights, count, out + c);
  for (; c + 3 <= cols; c += 3) mix_some_rows<3>(columns + c, rows, weights, count, out + c);
  for (; c < cols; ++c) mix_some_rows<1>(columns + c, rows, weights, count, out + c);
}

void add_columns_exactly(const float* const* columns, const double* weights, Index count,
                         Index rows, double* out) {
  Index k = 0;
  for (; k + 6 <= count; k += 6) add_some_exactly<6>(columns + k, weights + k, rows, out);
  for (; k + 2 <= count; k += 2) add_some_exactly<2>(columns + k, weights + k, rows, out);
  if (k < count) add_some_exactly<1>(columns + k, weights + k, rows, out);
}

void copy_to_rows(float* const* columns, Index first, Index count, Index begin, Index end) {
  constexpr Index kAhead = 16;  // Rows are far apart, which the hardware does not prefetch.
  const Index whole = count / kLanes * kLanes;
  Index i = begin;
  for (; i + kLanes <= end; i += kLanes) {
    for (Index row = i + kAhead; row < std::min(end, i + kAhead + kLanes); ++row)
      for (Index j = 0; j < count; j += kLineFloats) prefetch(columns[row] + first + j);
    for (Index j = first; j < first + whole; j += kLanes) {
      Square square;
      for (Index k = 0; k < kLanes; ++k)
        square.packet[k] = simd::ploadu<Packet>(columns[j + k] + i);
      simd::ptranspose(square);
      for (Index k = 0; k < kLanes; ++k) simd::pstoreu(columns[i + k] + j, square.packet[k]);
    }
    for (Index j = first + whole; j < first + count; ++j)
      for (Index row = i; row < i + kLanes; ++row) columns[row][j] = columns[j][row];
  }
  for (; i < end; ++i)
    for (Index j = first; j < first + count; ++j) columns[i][j] = columns[j][i];
}

void PackedVectors::reset(Index length, Index count) {
  length_ = length;
  count_ = count;
  used_ = 0;
  storage_.setZero(kFloatStrip * length, blocks_in(round_up(count, kQuad), kFloatStrip));
}

void PackedVectors::set(Index vector, const double* entries) {
  float* to = storage_.col(vector / kFloatStrip).data() + vector % kFloatStrip;
  for (Index k = 0; k < length_; ++k) to[k * kFloatStrip] = static_cast<float>(entries[k]);
  used_ = std::max(used_, vector + 1);
}

void PackedVectors::multiply(Index top, Index rows, const PackedVectors& other, Index left,
                             Index cols, float keep, Floats& out) const {
  for (Index i = 0; i < rows; i += kFloatStrip)
    for (Index j = 0; j < cols; j += kQuad) {
      const auto vector = [&](Index c) { return other.entries_of(left + j + c); };
      multiply_tile<kFloatStrip>(entries_of(top + i), {vector(0), vector(1), vector(2), vector(3)},
                                 length_, keep, &out(i, j), out.rows());
    }
}

void PackedVectors::multiply(Index top, Index end, const float* const* columns, Index cols,
                             Floats& out) const {
  constexpr Index kDepth = 256;  // So much of a strip stays in L1.
  for (Index from = 0; from < length_; from += kDepth)
    for (Index i = top; i < end; i += kFloatStrip)
      for (Index j = 0; j < cols; j += kQuad) {
        const auto column = [&](Index c) { return columns[std::min(j + c, cols - 1)] + from; };
        multiply_tile<1>(
            entries_of(i) + from * kFloatStrip, {column(0), column(1), column(2), column(3)},
            std::min(kDepth, length_ - from), from > 0 ? 1 : 0, &out(i, j), out.rows());
      }
}

void PackedVectors::add_products(const float* v, float* out) const {
  for (Index i = 0; i < used_; i += kFloatStrip) {
    const float* strip = entries_of(i);
    Packet sums[6];  // Those of even and of odd entries, to keep enough of them in flight.
    for (Packet& sum : sums) sum = simd::pset1<Packet>(0);
    const auto add = [&](Index k, Index r) {
      sums[r] = simd::pmadd(simd::ploadu<Packet>(strip + k * kFloatStrip + r * kLanes),
                            simd::pset1<Packet>(v[k + r / 3]), sums[r]);
    };
    for (Index k = 0; k + 1 < length_; k += 2) {
      SCAMRCE_UNROLL
      for (Index r = 0; r < 6; ++r) add(k, r);
    }
    if (length_ % 2 == 1) {
      SCAMRCE_UNROLL
      for (Index r = 0; r < 3; ++r) add(length_ - 1, r);
    }
    float products[kFloatStrip];
    for (Index r = 0; r < 3; ++r)
      simd::pstoreu(products + r * kLanes, simd::padd(sums[r], sums[r + 3]));
    for (Index r = 0; r < std::min(kFloatStrip, count_ - i); ++r) out[i + r] += products[r];
  }
}

void find_near(const float* a, const float* b, const float* bound, float scale, float slack,
               Index size, Indices& found) {
  // Hits are unpredictable, so a run of entries is tested without a branch.
  constexpr Index kRun = 64;
  const Index whole = size / kLanes * kLanes;
  for (Index from = 0; from < whole; from += kRun) {
    std::uint64_t bits = 0;
    for (Index i = from; i < std::min(whole, from + kRun); i += kLanes) {
      Packet offset = simd::ploadu<Packet>(a + i);
      if (b != nullptr) offset = simd::psub(offset, simd::ploadu<Packet>(b + i));
      const Packet limit = simd::pmul(simd::ploadu<Packet>(bound + i), simd::pset1<Packet>(scale));
      const Packet reach = simd::padd(simd::pabs(offset), simd::pset1<Packet>(slack));
      bits |= lanes_below(limit, reach) << static_cast<unsigned>(i - from);
    }
    for (; bits != 0; bits &= bits - 1) found.push_back(narrow(from + lowest_bit(bits)));
  }
  for (Index i = whole; i < size; ++i)
    if (std::abs(a[i] - (b != nullptr ? b[i] : 0)) + slack > scale * bound[i])
      found.push_back(narrow(i));
}

}  // namespace scamrce::detail
