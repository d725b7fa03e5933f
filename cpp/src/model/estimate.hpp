// A primal point on the unit scale.
#pragma once

#include "linalg/sparse.hpp"

namespace scamrce::detail {

struct Estimate {
  SparseMatrix links;  // The penalised p x q matrix.
  SparseMatrix omega;
};

}  // namespace scamrce::detail
