// The caller's factors on each entry's penalty: absent, dense, or sparse with infinity elsewhere.
#pragma once

#include <algorithm>

#include "linalg/types.hpp"

namespace scamrce::detail {

class Weights {
 public:
  Weights(const MatrixView& dense, const SparseView& sparse) : dense_(dense), sparse_(sparse) {}

  // Whether every weight is one.
  bool empty() const { return dense_.data == nullptr && sparse_.starts == nullptr; }
  const SparseView* sparse() const { return sparse_.starts != nullptr ? &sparse_ : nullptr; }

  // `unstored` is the weight of an entry that a sparse matrix leaves out.
  double operator()(Index i, Index j, double unstored = kInfinity) const {
    if (sparse_.starts == nullptr) return dense_.data != nullptr ? dense_(i, j) : 1;
    const auto* end = sparse_.indices + sparse_.starts[j + 1];
    const auto* at = std::lower_bound(sparse_.indices + sparse_.starts[j], end, i);
    return at != end && *at == i ? sparse_.values[at - sparse_.indices] : unstored;
  }

  // Calls visit(i, weight) for each weight that the caller stored in column j.
  template <class Visit>
  void for_each_in(Index j, Visit visit) const {
    if (sparse_.starts == nullptr)
      for (Index i = 0; dense_.data != nullptr && i < dense_.rows; ++i) visit(i, dense_(i, j));
    else
      for (auto k = sparse_.starts[j]; k < sparse_.starts[j + 1]; ++k)
        visit(Index{sparse_.indices[k]}, sparse_.values[k]);
  }

 private:
  MatrixView dense_;
  SparseView sparse_;
};

}  // namespace scamrce::detail
