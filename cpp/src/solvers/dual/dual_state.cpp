#include "solvers/dual/dual_state.hpp"

#include "linalg/product.hpp"

namespace scamrce::detail {
namespace {

Estimate gather_densely(const std::vector<Column>& columns, Index p) {
  const Index q = size_of(columns);
  Mat xi = Mat::Zero(p + q, q);
  for (Index j = 0; j < q; ++j) {
    const Column& column = columns[j];
    for (Index k = 0; k < size_of(column.index); ++k)
      xi(column.index[k], j) = column.precision * column.value[k];
    xi.col(j).tail(q) *= -1;
    xi(p + j, j) = column.precision;
  }
  symmetrize(xi.bottomRows(q));
  return {compress(xi.topRows(p)), compress(xi.bottomRows(q))};
}

Estimate gather_sparsely(const std::vector<Column>& columns, Index p, Index entries) {
  const Index q = size_of(columns);
  SparseMatrix links{p, q, {0}, {}, {}};
  SparseMatrix halves{q, q, {0}, {}, {}};
  Index link_count = 0;
  for (const Column& column : columns)
    for (const auto i : column.index) link_count += i < p ? 1 : 0;
  for (SparseMatrix* matrix : {&links, &halves}) {
    const Index room = matrix == &links ? link_count : entries - link_count + q;
    matrix->starts.reserve(q + 1);
    matrix->indices.reserve(room);
    matrix->values.reserve(room);
  }
  for (Index j = 0; j < q; ++j) {
    const Column& column = columns[j];
    for (Index k = 0; k < size_of(column.index); ++k) {
      const bool link = column.index[k] < p;
      const double value = column.precision * column.value[k];
      if (value == 0) continue;
      (link ? links : halves).indices.push_back(narrow(column.index[k] - (link ? 0 : p)));
      (link ? links : halves).values.push_back(link ? value : -value / 2);
    }
    halves.indices.push_back(narrow(j));
    halves.values.push_back(column.precision / 2);
    links.starts.push_back(size_of(links.values));
    halves.starts.push_back(size_of(halves.values));
  }
  return {transpose(transpose(links)), plus_transpose(halves)};
}

}  // namespace

void match_variances(MatRef point, const Vec& variances) {
  auto c = point.bottomRows(point.cols());
  if (c.diagonal() == variances) return;
  const Vec scale = variances.cwiseQuotient(c.diagonal()).cwiseSqrt();
  point = point * scale.asDiagonal();
  c = scale.asDiagonal() * c;
  c.diagonal() = variances;
  mirror_lower(c);
}

Estimate estimate_of(const std::vector<Column>& columns, const Design& design) {
  constexpr Index kDenseFrom =
      16;  // With one entry in so many, sorting by a dense matrix is quicker.
  Index entries = 0;
  for (const Column& column : columns) entries += size_of(column.index);
  const bool dense =
      kDenseFrom * entries > (design.p() + design.q()) * design.q() && !design.wide();
  return dense ? gather_densely(columns, design.p())
               : gather_sparsely(columns, design.p(), entries);
}

}  // namespace scamrce::detail
