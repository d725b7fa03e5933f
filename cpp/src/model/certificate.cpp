#include "model/certificate.hpp"

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"

namespace scamrce::detail {

double dual_value(const ConstMatRef& z, MatRef c, Team& team) {
  add_product(c, -1, z.transpose(), z, team, Shape::Lower);
  return cholesky(c, team) ? real(c.rows()) + log_determinant(c) : -kInfinity;
}

double curved_loss(MatRef explained, MatRef omega, Team& team) {
  if (!cholesky(omega, team)) return kInfinity;
  divide_by_transposed_factor(explained, omega, team);
  return explained.squaredNorm() - log_determinant(omega);
}

}  // namespace scamrce::detail
