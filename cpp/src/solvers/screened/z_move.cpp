#include "solvers/screened/z_move.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "linalg/product.hpp"
#include "linalg/sparse.hpp"

namespace scamrce::detail {
namespace {

// Together these reach the modes whose eigenvalue in omega is a hundredth of its diagonal.
constexpr int kPasses = 20;
constexpr double kPassRelaxation = 1.82;
// Added to omega's unit diagonal, whose smallest eigenvalues are the least certain.
constexpr double kRidge = 0.001;
// The sweeps that follow let C give way, so Z meets less curvature than it does with C fixed.
constexpr double kCurvatureShare = 0.5;
constexpr double kMoveLength = 1.3;
// Past the best point on the step's line, with C fixed. Below two, the dual value still rises.
constexpr double kOvershoot = 1.8;
// The most that a move may change Sigma, relative to itself. At one it could become singular.
constexpr double kLargestChange = 0.6;
constexpr int kProjectionRounds = 4;  // Over a response's links, in each pass.
// A column's step is seldom nearer than this cosine to an idle link, and a sweep mends what is.
constexpr double kMostAlignment = 0.5;

// Minimises 2 <Z Omega, D> + tr(M D Omega D') over the steps D that keep Z + D in the links' box,
// by projected over-relaxation.
class ZStep {
 public:
  ZStep(const Mat& z, const WorkingSets& sets, const Estimate& estimate, const Mat& z_omega,
        const Mat& metric_inverse, ThreadPool& pool)
      : rows_(round_up(z.rows(), kFloatLanes)), step_(Floats::Zero(rows_, z.cols())) {
    const double scale = kPassRelaxation / (1 + kRidge);
    const Vec weight = scale * diagonal_of(estimate.omega).cwiseInverse();
    const Mat mismatch =
        (explained_by(estimate.links, sets.variables()) - z_omega) * weight.asDiagonal();
    force_ = times_padded(metric_inverse, mismatch, pool);
    const Mat x = list_links(z, sets);
    x_.setZero(rows_, x.cols());
    x_.topRows(x.rows()) = x.cast<float>();
    push_ = times_padded(scale * metric_inverse, x, pool);
    curvature_ = x_.cwiseProduct(push_).colwise().sum();
    list_sources(estimate.omega, weight);
  }

  Mat solve(Index rows, ThreadPool& pool) {
    for (int pass = 0; pass < kPasses; ++pass) {
      pool.poll();
      for (Index j = 0; j < step_.cols(); ++j) {
        const Index first = source_starts_[j];
        mix_columns(sources_.data() + first, weights_.data() + first, source_starts_[j + 1] - first,
                    rows_, static_cast<float>(1 - kPassRelaxation), step_.col(j).data());
        const int rounds = link_starts_[j + 1] - link_starts_[j] > 1 ? kProjectionRounds : 1;
        for (int round = 0; round < rounds && project(j);) ++round;
      }
    }
    return step_.topRows(rows).cast<double>();
  }

 private:
  struct Link {
    Index predictor;  // A column of `x_`.
    double offset, bound, value;
  };

  Floats times_padded(const Mat& a, const Mat& b, ThreadPool& pool) const {
    Mat product = Mat::Zero(rows_, b.cols());
    add_product(product.topRows(a.rows()), 1, a, b, pool);
    return product.cast<float>();
  }

  // Returns the predictors that any working set has.
  Mat list_links(const Mat& z, const WorkingSets& sets) {
    const Variables& variables = sets.variables();
    Indices column_of(variables.predictors().size(), -1);
    Indices used;
    for (Index j = 0; j < sets.size(); ++j) {
      const WorkingSet& set = sets[j];
      for (Index k = 0; k < set.links; ++k) {
        const auto i = set.variable[k];
        if (column_of[i] < 0) {
          column_of[i] = narrow(size_of(used));
          used.push_back(i);
        }
        const double offset = set.moment[k] - z.col(j).dot(Entries(variables.x(i), z.rows()));
        links_.push_back({column_of[i], offset, set.bound[k], 0});
      }
      for (Index a = 0; a < size_of(set.column.index); ++a)
        if (const Index k = set.column.index[a]; k < set.links)
          links_[link_starts_.back() + k].value = set.column.value[a];
      link_starts_.push_back(size_of(links_));
    }
    Mat x(z.rows(), size_of(used));
    for (Index k = 0; k < x.cols(); ++k) x.col(k) = Entries(variables.x(used[k]), z.rows());
    return x;
  }

  void list_sources(const SparseMatrix& omega, const Vec& weight) {
    for (Index j = 0; j < omega.cols; ++j) {
      for (auto at = omega.starts[j]; at < omega.starts[j + 1]; ++at) {
        const bool own = omega.indices[at] == j;
        sources_.push_back(own ? force_.col(j).data() : step_.col(omega.indices[at]).data());
        weights_.push_back(own ? 1 : static_cast<float>(-weight[j] * omega.values[at]));
      }
      source_starts_.push_back(size_of(sources_));
    }
  }

  // A round of coordinate descent on the multipliers of column j's box. False if none changed.
  bool project(Index j) {
    if (link_starts_[j] == link_starts_[j + 1]) return false;
    const double reach = kMostAlignment * step_.col(j).norm();
    bool changed = false;
    for (Index k = link_starts_[j]; k < link_starts_[j + 1]; ++k) {
      Link& link = links_[k];
      if (link.value == 0 && std::abs(link.offset) + reach < link.bound) continue;
      const double curvature = curvature_[link.predictor];
      const double free =
          link.value * curvature + link.offset - x_.col(link.predictor).dot(step_.col(j));
      const double value = (free - std::clamp(free, -link.bound, link.bound)) / curvature;
      if (value == link.value) continue;
      const auto change = static_cast<float>(value - std::exchange(link.value, value));
      step_.col(j) += change * push_.col(link.predictor);
      force_.col(j) += change * push_.col(link.predictor);
      changed = true;
    }
    return changed;
  }

  Index rows_;
  Floats step_, force_;
  Floats x_, push_;  // A predictor, and how a unit of its multiplier moves the step.
  Eigen::VectorXf curvature_;
  std::vector<Link> links_;
  std::vector<const float*> sources_;
  std::vector<float> weights_;
  std::vector<Index> link_starts_{0}, source_starts_{0};
};

// A B', made symmetric.
Mat outer(const Mat& a, const Mat& b, ThreadPool& pool) {
  Mat result(a.rows(), b.rows());
  set_product(result, a, b.transpose(), pool);
  symmetrize(result);
  return result;
}

}  // namespace

// The dual's curvature along D is about tr(M D Omega D'), with M = I + Z Omega Z'.
void move_z(Block& block, const WorkingSets& sets, const Estimate& estimate, double boldness,
            ThreadPool& pool) {
  Mat& z = block.z();
  const Mat z_omega = times_sparse(z, estimate.omega, pool);
  const Mat signal = outer(z_omega, z, pool);
  Mat metric = Mat::Identity(z.rows(), z.rows()) + kCurvatureShare * signal;
  if (!invert(metric, pool)) return;
  const Mat step = ZStep(z, sets, estimate, z_omega, metric, pool).solve(z.rows(), pool);
  const Mat energy = outer(times_sparse(step, estimate.omega, pool), step, pool);
  const double coupling = energy.cwiseProduct(signal).sum();
  if (!(energy.trace() > 0 && coupling >= 0)) return;
  Mat cross(z.rows(), z.rows());
  set_product(cross, step, z_omega.transpose(), pool);
  const double slope = energy.trace() + kCurvatureShare * coupling;
  const double curvature = energy.trace() + coupling + cross.cwiseProduct(cross.transpose()).sum();
  const double change = std::max(std::sqrt(coupling), energy.norm());
  z += boldness * std::min({kMoveLength, kOvershoot * slope / curvature, kLargestChange / change}) *
       step;
  for (Index j = 0; j < block.size(); ++j) block.publish_z(j);
}

}  // namespace scamrce::detail
