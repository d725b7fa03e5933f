// Dense matrix products. Unlike Eigen's they allocate nothing, share the call's threads, can be
// interrupted, and reach full speed at sizes of a few dozen.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// A factor of a product: any Eigen matrix, block or transpose that has storage.
struct Factor {
  template <class Dense>
  Factor(const Dense& dense)
      : data(dense.data()),
        rows(dense.rows()),
        cols(dense.cols()),
        row_step(dense.rowStride()),
        col_step(dense.colStride()) {}

  const double* data;
  Index rows, cols, row_step, col_step;
};

enum class Shape {
  Full,
  Lower,               // Only the lower triangle of C is wanted; entries near it may change too.
  LowerOfUpperFactor,  // As Lower, and A is upper triangular.
};

// C += scale * A B. The result does not depend on the number of threads.
void add_product(MatRef c, double scale, const Factor& a, const Factor& b, ThreadPool& pool,
                 Shape shape = Shape::Full);

// C = A B.
void set_product(MatRef c, const Factor& a, const Factor& b, ThreadPool& pool);

// C = A' A, both triangles.
void set_gram(MatRef c, const Factor& a, ThreadPool& pool);

void mirror_lower(MatRef c);
// C = (C + C') / 2.
void symmetrize(MatRef c);

}  // namespace scamrce::detail
