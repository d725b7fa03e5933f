#include "solvers/screened/proof.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/columns.hpp"
#include "linalg/pack.hpp"
#include "linalg/product.hpp"
#include "linalg/sparse.hpp"
#include "linalg/sparse_cholesky.hpp"
#include "model/certificate.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kQuickFactor = 200;    // So small a Sigma is quicker to factor than to multiply.
constexpr double kLooseBound = 0.5;    // From this e on, the bound is more than twice the truth.
constexpr double kRoundingInSums = 4;  // For sums whose terms are themselves sums.

double factored_dual_value(const DualPoint& point, ThreadPool& pool) {
  const Index size = point.block->size();
  Mat c = expand(point.extra);
  for (Index j = 0; j < size; ++j)
    c.col(j) += Eigen::Map<const Eigen::VectorXf>(point.block->c()[j], size).cast<double>();
  return dual_value(point.z, c, pool);
}

// Sums of tr F and tr(F^2) for F = I - Omega C, and of tr(U C U'), over one panel of columns from
// the diagonal down. tr(F^2) pairs each entry with its mirror image, so the panel of Omega C is
// taken beside that of C Omega.
class TracePanel {
 public:
  static constexpr Index kWidth = 32;

  Eigen::Vector3d sums(const DualPoint& point, const SparseMatrix& omega, const Mat& u,
                       Index left) {
    left_ = left;
    size_ = point.block->size();
    cols_ = std::min(kWidth, size_ - left);
    read_rows(point);
    multiply_columns(point, omega);
    Eigen::Vector3d result = Eigen::Vector3d::Zero();
    Eigen::Matrix<double, kWidth, 1> omega_c;
    Eigen::Matrix<double, kWidth, 1> products = decltype(products)::Zero();
    for (Index i = left; i < size_; ++i) {
      combine_columns(rows_.data(), kWidth, kWidth, omega.indices.data() + omega.starts[i],
                      omega.values.data() + omega.starts[i], omega.starts[i + 1] - omega.starts[i],
                      omega_c.data());
      if (const Index own = i - left; own < cols_) {
        result[0] += 1 - omega_c[own];
        result[1] += (1 - omega_c[own]) * (1 - omega_c[own]);
        omega_c.tail(kWidth - own).setZero();
      }
      products += omega_c.cwiseProduct(c_omega_.row(i).transpose());
    }
    result[1] += 2 * products.sum();
    if (u.size() == 0) return result;
    rows_.middleCols(left, cols_) /= 2;
    u_c_.resize(kWidth, u.rows());
    ThreadPool alone;
    set_product(u_c_, rows_.rightCols(size_ - left), u.rightCols(size_ - left).transpose(), alone);
    result[2] = 2 * u_c_.topRows(cols_).cwiseProduct(u.middleCols(left, cols_).transpose()).sum();
    return result;
  }

 private:
  void read_rows(const DualPoint& point) {
    constexpr Index kAhead = 16;  // Rows are far apart, which the hardware does not prefetch.
    const SparseMatrix& extra = point.extra;
    rows_.resize(kWidth, size_);
    float* const* c = point.block->c();
    for (Index i = 0; i < size_; ++i) {
      const float* ahead = c[std::min(i + kAhead, size_ - 1)] + left_;
      prefetch(ahead);
      prefetch(ahead + cols_ - 1);
      double* to = rows_.col(i).data();
      if (cols_ == kWidth) {
        for (Index j = 0; j < kWidth; ++j) to[j] = c[i][left_ + j];
      } else {
        for (Index j = 0; j < kWidth; ++j) to[j] = j < cols_ ? c[i][left_ + j] : 0;
      }
    }
    for (Index j = 0; j < cols_; ++j)
      for (auto at = extra.starts[left_ + j]; at < extra.starts[left_ + j + 1]; ++at)
        rows_(j, extra.indices[at]) += extra.values[at];
  }

  void multiply_columns(const DualPoint& point, const SparseMatrix& omega) {
    const SparseMatrix& extra = point.extra;
    c_omega_.resize(round_up(size_, 16) + 8, kWidth);
    c_omega_.middleRows(left_, size_ - left_).setZero();
    for (Index j = 0; j < cols_; ++j) {
      double* column = c_omega_.col(j).data();
      const auto first = omega.starts[left_ + j];
      columns_.clear();
      for (auto at = first; at < omega.starts[left_ + j + 1]; ++at) {
        const auto k = omega.indices[at];
        columns_.push_back(point.block->c()[k] + left_);
        for (auto e = extra.starts[k + 1] - 1; e >= extra.starts[k] && extra.indices[e] >= left_;
             --e)
          column[extra.indices[e]] += omega.values[at] * extra.values[e];
      }
      add_columns_exactly(columns_.data(), omega.values.data() + first, size_of(columns_),
                          size_ - left_, column + left_);
    }
  }

  Index left_ = 0, cols_ = 0, size_ = 0;
  Mat rows_;  // The panel of C, transposed.
  Mat c_omega_, u_c_;
  std::vector<const float*> columns_;
};

// Returns upper bounds on tr E and tr(E^2), through E = F + U'Z with U = Z Omega.
std::pair<double, double> traces(const DualPoint& point, const SparseMatrix& omega,
                                 ThreadPool& pool) {
  const Mat& z = point.z;
  const Mat u = z.isZero(0) ? Mat() : times_sparse(z, omega, pool);
  std::vector<TracePanel> panels(pool.size());
  Mat sums(3, blocks_in(z.cols(), TracePanel::kWidth));
  const double flops =
      real(TracePanel::kWidth) * (4 * real(size_of(omega.values)) + real(u.size()));
  pool.for_each(sums.cols(), flops, [&](Index task, int thread) {
    sums.col(task) = panels[thread].sums(point, omega, u, task * TracePanel::kWidth);
  });
  Mat signal = Mat::Zero(z.rows(), z.rows());
  if (u.size() > 0) add_product(signal, 1, z, u.transpose(), pool);
  const Vec total = sums.rowwise().sum();
  // Where the predictors explain much, these terms are far larger than their sums.
  const double square = total[1] + 2 * (signal.trace() - total[2]) + signal.squaredNorm();
  const double square_terms = std::abs(total[1]) + 2 * std::abs(total[2]) + signal.squaredNorm();
  return {total[0] + signal.trace() + rounding_of(kRoundingInSums * std::abs(signal.trace())),
          std::abs(square) + rounding_of(kRoundingInSums * square_terms)};
}

}  // namespace

PrimalValue primal_value(const Estimate& estimate, const Indices& responses,
                         const Variables& variables, const Penalty& penalty, ThreadPool& pool) {
  const auto factor = SparseCholesky::of(estimate.omega.view(), pool);
  if (!factor) return {};
  const double log_determinant = factor->log_determinant();
  Mat explained = explained_by(estimate.links, variables);
  if (!estimate.links.values.empty()) factor->divide_by_transpose(explained, pool);
  Vec sums = explained.colwise().squaredNorm();
  double magnitude = sums.sum() + std::abs(log_determinant);
  const SparseMatrix& omega = estimate.omega;
  const SparseMatrix& links = estimate.links;
  for (Index j = 0; j < omega.cols; ++j) {
    const Index response = responses[j];
    const auto add = [&](double moment, double bound, double value) {
      sums[j] += moment * value + Penalty::cost(bound, value);
      magnitude += std::abs(moment * value);
    };
    auto at = omega.starts[j];
    for (; omega.indices[at] < j; ++at) {
      const Index other = responses[omega.indices[at]];
      add(variables.edge_moment(other, response), penalty.edge(other, response),
          2 * omega.values[at]);
    }
    add(1, penalty.diagonal(response), omega.values[at]);
    for (at = links.starts[j]; at < links.starts[j + 1]; ++at) {
      const Index place = links.indices[at];
      add(-variables.link_moment(place, response),
          penalty.link(variables.predictors()[place], response), 2 * links.values[at]);
      magnitude += 16 * links.values[at] * links.values[at];  // Collinear predictors cancel.
    }
  }
  return {sums.sum() - log_determinant, rounding_of(kRoundingInSums * magnitude), log_determinant};
}

double dual_bound(const DualPoint& point, const SparseMatrix& omega, double log_determinant,
                  double expected_width, ThreadPool& pool) {
  const Index size = point.block->size();
  if (size > kAffordableFactor ||
      (size > kQuickFactor && expected_width < kLooseBound * kLooseBound)) {
    const auto [trace, square] = traces(point, omega, pool);
    const double e = std::sqrt(square);
    if (e < (size > kAffordableFactor ? 1 : kLooseBound))
      return real(size) - log_determinant - trace - e * e / (2 * (1 - e)) - point.rounding_cost;
  }
  return size > kAffordableFactor ? -kInfinity
                                  : factored_dual_value(point, pool) - point.rounding_cost;
}

}  // namespace scamrce::detail
