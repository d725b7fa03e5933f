// Kernels on single-precision columns, which move half the bytes and fill a register twice over.
#pragma once

#include <vector>

#include "linalg/types.hpp"

namespace scamrce::detail {

using Floats = Eigen::MatrixXf;

inline constexpr Index kFloatLanes = Eigen::internal::packet_traits<float>::size;
inline constexpr Index kFloatStrip = 3 * kFloatLanes;  // Rows of a register tile.

// out = keep * out + sum over k < count of weights[k] * columns[k], on the first `rows` rows.
void mix_columns(const float* const* columns, const float* weights, Index count, Index rows,
                 float keep, float* out);

// out[c] = sum over k < count of weights[k] * columns[c][rows[k]], for c < cols.
void mix_rows(const float* const* columns, Index cols, const std::int32_t* rows,
              const float* weights, Index count, float* out);

// out += sum over k < count of weights[k] * columns[k], in double precision.
void add_columns_exactly(const float* const* columns, const double* weights, Index count,
                         Index rows, double* out);

// columns[i][first + j] = columns[first + j][i], for j < count and begin <= i < end.
void copy_to_rows(float* const* columns, Index first, Index count, Index begin, Index end);

// Vectors of one length, interleaved so that a register tile reads them in order.
class PackedVectors {
 public:
  // All zero.
  void reset(Index length, Index count);
  Index length() const { return length_; }
  Index count() const { return count_; }
  void set(Index vector, const double* entries);

  // For i < rows and j < cols, out(i, j) = keep * out(i, j) + vector(top + i)' other(left + j).
  // `top` is a multiple of kFloatStrip and `left` of four; `out` has room for both rounded up.
  void multiply(Index top, Index rows, const PackedVectors& other, Index left, Index cols,
                float keep, Floats& out) const;
  // out(i, j) = vector(i)' columns[j] for top <= i < end, with the same `top` and room.
  void multiply(Index top, Index end, const float* const* columns, Index cols, Floats& out) const;
  // out[i] += vector(i)' v.
  void add_products(const float* v, float* out) const;

 private:
  const float* entries_of(Index vector) const {
    return storage_.data() + vector / kFloatStrip * storage_.rows() + vector % kFloatStrip;
  }

  Index length_ = 0;
  Index count_ = 0;
  Index used_ = 0;  // The vectors from here on have never been set.
  Floats storage_;
};

// Appends each i < size with |a[i] - b[i]| > scale * bound[i] - slack. `b` may be null, for zeros.
void find_near(const float* a, const float* b, const float* bound, float scale, float slack,
               Index size, Indices& found);

}  // namespace scamrce::detail
