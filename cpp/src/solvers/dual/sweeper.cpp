#include "solvers/dual/sweeper.hpp"

#include <algorithm>
#include <cmath>

namespace scamrce::detail {

void Sweeper::set_centre(const Mat& syy) {
  centre_.bottomRows(responses()) = syy;
  for (Index j = 0; j < responses(); ++j)
    std::copy_n(syy.col(j).data(), responses(), boxes_[j].centre + boxes_[j].links);
}

bool Sweeper::sweep(bool inside, ThreadPool& pool) {
  if (!floor_binds(pool)) return update_columns(inside, pool);
  auto c = point().bottomRows(responses());
  syy_ = centre_.bottomRows(responses());
  shifted_syy_ = syy_ - floor().multiplier();
  set_centre(shifted_syy_);
  c -= floor().multiplier();
  const bool positive = update_columns(inside, pool);
  c += floor().multiplier();
  c.diagonal() = syy_.diagonal();
  set_centre(syy_);
  return positive;
}

bool Sweeper::finish_column(Index j, const Box& box, bool inside, double* fitted) {
  constexpr double kRounding = 64 * kEpsilon;  // Of a residual variance, per unit of |b| squared.
  Column& column = columns_[j];
  double residual = own_centre(j);
  double total = 1;
  for (Index k = 0; k < size_of(column.index); ++k) {
    residual -= fitted[column.index[k]] * column.value[k];
    total += std::abs(column.value[k]);
  }
  if (!(residual > (inside ? 0 : kRounding * total * total))) return false;
  column.precision = 1 / residual;
  fitted[box.links + j] = own_centre(j);
  return true;
}

}  // namespace scamrce::detail
