// Vector kernels on the columns of a column-major matrix with leading dimension `ld`.
#pragma once

#include "linalg/types.hpp"

namespace scamrce::detail {

// out = sum over k < count of weights[k] * column indices[k], on the first `rows` rows. `out`
// is none of those columns.
void combine_columns(const double* matrix, Index ld, Index rows, const std::int32_t* indices,
                     const double* weights, Index count, double* out);

// The same, for columns that lie anywhere.
void combine_columns(const double* const* columns, Index rows, const double* weights, Index count,
                     double* out);

// out[k] = columns[k]' v.
void dot_columns(const double* const* columns, Index rows, const double* v, Index count,
                 double* out);

// A += u_scale u u' + v_scale v v', for a size x size matrix.
void add_rank_two(double* matrix, Index ld, Index size, double u_scale, const double* u,
                  double v_scale, const double* v);

// Appends each i < size with |a[i] - b[i]| > bound[i] * stretch + slack.
void find_excesses(const double* a, const double* b, const double* bound, double stretch,
                   double slack, Index size, Indices& found);

}  // namespace scamrce::detail
