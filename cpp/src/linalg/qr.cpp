#include "linalg/qr.hpp"

#include <cmath>

namespace scamrce::detail {
namespace {

// Applies I - v v' to the columns right of k, for v in column k from row k on.
void reflect_later_columns(MatRef a, Index k, ThreadPool& pool) {
  const auto v = a.col(k).tail(a.rows() - k);
  pool.for_each(a.cols() - k - 1, 4 * real(v.size()), [&](Index task, int /*thread*/) {
    auto column = a.col(k + 1 + task).tail(v.size());
    column -= v.dot(column) * v;
  });
}

}  // namespace

Mat orthonormalize(MatRef a, ThreadPool& pool) {
  Mat r = Mat::Zero(a.cols(), a.cols());
  for (Index k = 0; k < a.cols(); ++k) {
    auto v = a.col(k).tail(a.rows() - k);
    r.col(k).head(k) = a.col(k).head(k);
    a.col(k).head(k).setZero();
    r(k, k) = -std::copysign(v.norm(), v[0]);
    if (r(k, k) == 0) continue;
    v[0] -= r(k, k);
    v *= std::sqrt(2.0) / v.norm();
    reflect_later_columns(a, k, pool);
  }
  for (Index k = a.cols() - 1; k >= 0; --k) {
    reflect_later_columns(a, k, pool);
    a.col(k) *= -double{a(k, k)};
    a(k, k) += 1;
  }
  return r;
}

}  // namespace scamrce::detail
