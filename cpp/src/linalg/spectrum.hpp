// The eigendecomposition of a symmetric matrix. Eigen's cannot be interrupted, and takes longer
// than a user will wait for Ctrl-C from about 500 rows on.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

class Spectrum {
 public:
  explicit Spectrum(Index size);

  // A = vectors diag(values) vectors', in no particular order.
  void compute(const ConstMatRef& a, ThreadPool& pool);
  // Several times faster than `compute`, and leaves no vectors.
  double smallest_value(const ConstMatRef& a, ThreadPool& pool);

  const Vec& values() const { return values_; }
  const Mat& vectors() const { return vectors_; }

 private:
  void tridiagonalize(const ConstMatRef& a, ThreadPool& pool);
  void accumulate_reflections(ThreadPool& pool);
  void diagonalize(bool with_vectors, ThreadPool& pool);
  void implicit_qr_step(Index first, Index last, bool with_vectors);

  Mat reflections_, vectors_;
  Vec values_, off_diagonal_, work_;
  Indices all_;
  double scale_ = 1;
};

}  // namespace scamrce::detail
