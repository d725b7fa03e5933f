// The dual point (C, Z) on a set of responses that have no edge to any other. Between two blocks C
// is Z'Z, and is not stored. Indices are places in `responses()`.
#pragma once

#include <vector>

#include "model/penalty.hpp"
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

  // Z = 0, and C is Syy with the correlations of response j multiplied by sqrt(kept[j]).
  void start_shrunk(const Design& design, const Penalty& penalty, const Vec& kept,
                    ThreadPool& pool);
  // The dual point of an estimate, given G = Rx gamma. False if omega is not positive definite.
  bool start_at(const SparseMatrix& omega, Mat explained, ThreadPool& pool);
  // Gives `to` the points of `from`, which have the same responses in all, and empties `from`.
  static void start_regrouped(const std::vector<Block*>& from, const std::vector<Block*>& to,
                              Index q, ThreadPool& pool);
  // Rescales the responses so that C has the diagonal that the penalty demands.
  void rescale(const Penalty& penalty);

  Index size() const { return size_of(responses_); }
  const Indices& responses() const { return responses_; }
  float* const* c() const { return c_.data(); }
  Mat& z() { return z_; }
  const Mat& z() const { return z_; }
  // Z' in single precision. A change to column j of Z reaches it through `publish_z(j)`.
  const Floats& z_rows() const { return z_rows_; }
  void publish_z(Index j) { z_rows_.row(j) = z_.col(j).transpose().cast<float>(); }

 private:
  Indices responses_;
  FloatColumns c_;
  Mat z_;
  Floats z_rows_;
};

}  // namespace scamrce::detail
