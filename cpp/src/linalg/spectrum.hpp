// The eigendecomposition of a symmetric matrix. Eigen's cannot be interrupted, and takes longer
// than a user will wait for Ctrl-C from about 500 rows on.
#pragma once

#include "linalg/team.hpp"
#include "linalg/types.hpp"

namespace scamrce::detail {

class Spectrum {
 public:
  explicit Spectrum(Index size);

  // A = vectors diag(values) vectors', in no particular order.
  void compute(const ConstMatRef& a, Team& team);
  // Several times faster than `compute`, and leaves no vectors.
  double smallest_value(const ConstMatRef& a, Team& team);

  const Vec& values() const { return values_; }
  const Mat& vectors() const { return vectors_; }

 private:
  void tridiagonalize(const ConstMatRef& a, Team& team);
  void accumulate_reflections(Team& team);
  void diagonalize(bool with_vectors, Team& team);
  void implicit_qr_step(Index first, Index last, bool with_vectors);

  Mat reflections_, vectors_;
  Vec values_, off_diagonal_, work_;
  Indices all_;
  double scale_ = 1;
};

}  // namespace scamrce::detail
