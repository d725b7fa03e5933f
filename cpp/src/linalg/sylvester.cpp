#include "linalg/sylvester.hpp"

#include "linalg/product.hpp"

namespace scamrce::detail {

Sylvester::Sylvester(Index rows, Index cols)
    : left_(rows),
      right_(cols),
      left_transposed_(rows, rows),
      curvatures_(rows, cols),
      half_(rows, cols) {}

void Sylvester::decompose(const ConstMatRef& h, const ConstMatRef& sigma, ThreadPool& pool) {
  left_.compute(h, pool);
  right_.compute(sigma, pool);
  left_transposed_ = left_.vectors().transpose();
  for (Index j = 0; j < curvatures_.cols(); ++j)
    curvatures_.col(j) = left_.values().cwiseMax(0) * std::max(right_.values()[j], 0.0);
}

void Sylvester::to_eigenbasis(const Mat& x, Mat& out, ThreadPool& pool) {
  set_product(half_, left_transposed_, x, pool);
  set_product(out, half_, right_.vectors(), pool);
}

void Sylvester::from_eigenbasis(const Mat& x, Mat& out, ThreadPool& pool) {
  set_product(half_, left_.vectors(), x, pool);
  set_product(out, half_, right_.vectors().transpose(), pool);
}

void Sylvester::solve(double rho, Mat& right_side, ThreadPool& pool) {
  to_eigenbasis(right_side, right_side, pool);
  right_side.array() /= curvatures_.array() + rho;
  from_eigenbasis(right_side, right_side, pool);
}

}  // namespace scamrce::detail
