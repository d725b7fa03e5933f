// Syy on a list of responses, in low precision, a tile at a time.
#pragma once

#include <atomic>
#include <cstdint>
#include <limits>
#include <memory>

#include "data/design.hpp"
#include "linalg/floats.hpp"

namespace scamrce::detail {

// A tile of this size stays in L2, and is a whole number of register tiles.
inline constexpr Index kTileRows = 384;
inline constexpr Index kTileCols = 96;

// The lower triangle in 16 bits, which a screen reads far quicker than it can compute or gather it.
class RoundedMoments {
 public:
  static constexpr float kStep = 1.0F / 32000;  // No entry is further than this from its value.
  static constexpr Index kLargest = 16384;      // Beyond this size, memory is dearer than time.

  explicit RoundedMoments(Index size);

  // Column j has the rows from the last multiple of kTileCols that is not above j.
  void write(Index j, Index top, Index rows, const float* values);
  void read(Index j, Index top, Index rows, float* values) const;
  // False if an entry was too large to hold, as one of an indefinite covariance may be.
  bool whole() const { return whole_; }

 private:
  Index offset_of(Index i, Index j) const;

  Index size_;
  std::unique_ptr<std::int16_t[]> entries_;
  std::atomic<bool> whole_{true};
};

class MomentTiles {
 public:
  // `rounded`, if not null, is on the same responses.
  MomentTiles(const Design& design, const Indices& responses,
              const RoundedMoments* rounded = nullptr);

  // The columns to take at once, at most kTileCols. Stored ones are best read from end to end.
  Index panel() const { return packed_.count() > 0 ? kTileCols : kTileCols / 8; }
  // As PackedVectors::multiply. With rounded moments, `keep` is zero.
  void read(Index top, Index rows, Index left, Index cols, float keep, Floats& out) const;
  // The terms that are summed for each entry, which is about its cost.
  Index cost() const { return packed_.length() + 1; }
  // The most that an entry can be wrong by.
  float error() const;

 private:
  const Design& design_;
  const Indices& responses_;
  const RoundedMoments* rounded_;
  bool all_in_order_;
  PackedVectors packed_;
};

// Twice the most that rounding can change a sum of so many products of unit vectors' entries.
inline float rounding_in(double terms) {
  return static_cast<float>(terms + 4) * std::numeric_limits<float>::epsilon();
}

}  // namespace scamrce::detail
