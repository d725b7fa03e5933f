#include "model/certificate.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

double dual_value(const ConstMatRef& z, MatRef c, ThreadPool& pool) {
  add_product(c, -1, z.transpose(), z, pool, Shape::Lower);
  return cholesky(c, pool) ? real(c.rows()) + log_determinant(c) : -kInfinity;
}

double curved_loss(MatRef explained, MatRef omega, ThreadPool& pool) {
  if (!cholesky(omega, pool)) return kInfinity;
  divide_by_transposed_factor(explained, omega, pool);
  return explained.squaredNorm() - log_determinant(omega);
}

}  // namespace scamrce::detail
