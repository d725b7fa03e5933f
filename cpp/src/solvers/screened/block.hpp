// The dual point (C, Z) on a set of responses that have no edge to any other. Between two blocks C
// is Z'Z, and is not stored. Indices are places in `responses()`.
#pragma once

#include <memory>
#include <vector>

#include "model/penalty.hpp"
#include "solvers/screened/moment_tiles.hpp"
#include "solvers/screened/variables.hpp"

namespace scamrce::detail {

// A square matrix in single precision. Its columns are allocated a run at a time, so that a matrix
// can be copied into a larger one without holding both.
class FloatColumns {
 public:
  explicit FloatColumns(Index size = 0) : columns_(size) {}
  FloatColumns(const FloatColumns& other);
  FloatColumns(FloatColumns&&) = default;
  FloatColumns& operator=(const FloatColumns&) = delete;
  FloatColumns& operator=(FloatColumns&&) = default;
  ~FloatColumns() = default;

  float* const* data() const { return columns_.data(); }
  // Makes room for column j, with any contents.
  float* allocate(Index j);
  // Calls take(j, column) for each column, and frees it afterwards.
  void drain(const std::function<void(Index, const float*)>& take);

 private:
  std::vector<float*> columns_;
  Indices allocated_;  // In order of allocation.
  std::vector<Floats> runs_;
};

// Small components share blocks of this size, since fewer responses would not pay for the
// overheads.
inline constexpr Index kSharedBlock = 64;

class Block {
 public:
  // C has no storage until one of the three `start` functions is called.
  Block(Indices responses, Index data_rows);

  // C is Syy with the correlations of response j multiplied by sqrt(kept[j]). Z is Ry with the same
  // factors, times `explained`, which is at most one.
  void start_shrunk(const Design& design, const Penalty& penalty, const Vec& kept, double explained,
                    ThreadPool& pool);
  // The dual point of an estimate, given G = Rx gamma. False if omega is not positive definite.
  bool start_at(const SparseMatrix& omega, Mat explained, ThreadPool& pool);
  // Gives `to` the points of `from`, which have the same responses in all, and empties `from`.
  static void start_regrouped(const std::vector<Block*>& from, const std::vector<Block*>& to,
                              Index q, ThreadPool& pool);
  // Rescales the responses so that C has the diagonal that the penalty demands.
  void rescale(const Penalty& penalty);
  // Prepares `rounded_moments`, unless that has been done or the block is too large.
  void round_moments(const Design& design, ThreadPool& pool);

  Index size() const { return size_of(responses_); }
  const Indices& responses() const { return responses_; }
  float* const* c() const { return c_.data(); }
  Mat& z() { return z_; }
  const Mat& z() const { return z_; }
  // Z in single precision. A change to its column j reaches this through `publish_z(j)`.
  const PackedVectors& packed_z() const { return packed_z_; }
  void publish_z(Index j) { packed_z_.set(j, z_.col(j).data()); }
  const RoundedMoments* rounded_moments() const { return rounded_.get(); }

 private:
  // Also starts C if there is a `scale`.
  void read_moments(const Design& design, const Eigen::VectorXf* scale, ThreadPool& pool);

  Indices responses_;
  FloatColumns c_;
  Mat z_;
  PackedVectors packed_z_;
  std::shared_ptr<const RoundedMoments> rounded_;  // The branches of a grid share it.
};

}  // namespace scamrce::detail
