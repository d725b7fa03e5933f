#include "model/conditioning.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/cholesky.hpp"
#include "model/truncated_normal.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

// The logarithm of a product of many factors, with few calls of std::log.
class LogProduct {
 public:
  void multiply(double factor) {
    constexpr double kFarFromOne = 1e100;
    product_ *= factor;
    if (product_ < kFarFromOne && product_ > 1 / kFarFromOne) return;
    logarithm_ = value();
    product_ = 1;
  }
  double value() const { return logarithm_ + std::log(product_); }

 private:
  double logarithm_ = 0;
  double product_ = 1;
};

// One row's hidden cells, as shifts from their limits, or from zero if missing.
class HiddenBlock {
 public:
  explicit HiddenBlock(const SparseView& omega) : omega_(omega), slots_(omega.cols, kScratch) {}

  Index censored() const { return size_of(limits_); }

  // Whether the last row's covariance serves this row too.
  bool serves(const Cell* cells) const {
    return cells_ != nullptr && limits_.empty() && std::equal(cells, cells + omega_.cols, cells_);
  }

  void factorise(const Cell* cells, double* sites, ThreadPool& pool) {
    find_hidden(cells, sites);
    stride_ = round_up(size(), kLanes);
    storage_.assign(stride_ * (size() + 2), 0.0);
    // Observed cells land in the scratch column, which spares a branch.
    for (Index a = 0; a < size(); ++a)
      for (auto k = omega_.starts[columns_[a]]; k < omega_.starts[columns_[a] + 1]; ++k)
        column(slots_[omega_.indices[k]])[a] = omega_.values[k];
    for (const Limit& limit : limits_) column(limit.slot)[limit.slot] += limit.site[0];
    determinant_ = {};
    if (!(size() <= kSmall ? invert_small() : invert_large(pool)))
      throw InvalidInput("omega", "is not positive definite. Pass the result of a solve.");
  }

  // Fills the row's hidden cells with their means, and returns the log volume.
  double fill(double* residuals, double tolerance, ThreadPool& pool) {
    constexpr double kLogTwoPi = 1.8378770664093453;
    // Expectation propagation takes about ten even for correlations of 0.99.
    constexpr int kMostSweeps = 100;
    set_means(residuals);
    for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
      double change = 0;
      for (Limit& limit : limits_) change = std::max(change, match_moments(limit));
      if (censored() <= 1 || change <= tolerance) break;
      if (size() > kSmall) pool.poll();
    }
    for (Index a = 0; a < size(); ++a) residuals[columns_[a]] += means()[a];
    return (real(size()) * kLogTwoPi + determinant_.value()) / 2 + log_sites();
  }

  void add_covariance(double share, double* total) {
    for (Index a = 0; a < size(); ++a)
      for (Index b = 0; b < size(); ++b)
        total[columns_[a] * omega_.cols + columns_[b]] += share * column(a)[b];
  }

  // `precisions` holds omega's diagonal.
  void lower_precisions(double* precisions) {
    Mat coupling = Mat::Zero(size(), omega_.cols);
    for (Index a = 0; a < size(); ++a)
      for (auto k = omega_.starts[columns_[a]]; k < omega_.starts[columns_[a] + 1]; ++k)
        coupling(a, omega_.indices[k]) = omega_.values[k];
    for (Index j = 0; j < omega_.cols; ++j)
      for (Index a = 0; a < size(); ++a)
        if (coupling(a, j) != 0)
          precisions[j] -= coupling(a, j) * Entries(column(a), size()).dot(coupling.col(j));
    for (Index a = 0; a < size(); ++a) precisions[columns_[a]] = 1 / column(a)[a];
    for (const Limit& limit : limits_) precisions[columns_[limit.slot]] -= limit.site[0];
  }

 private:
  // Columns are padded to whole vectors, since most blocks are only a few cells wide.
  static constexpr Index kLanes = 4;
  // Up to this size, plain elimination beats the blocked kernels' set-up.
  static constexpr Index kSmall = 32;
  static constexpr Index kScratch = -1;
  using Lanes = Eigen::Matrix<double, kLanes, 1>;

  struct Limit {
    Index slot;
    double side;
    double* site;
    // At the site's last update: the cell's law without it (the cavity), and with the limit.
    double cavity_mean = 0;
    double cavity_deviation = 0;
    TruncatedNormal truncated{};
  };

  Index size() const { return size_of(columns_); }
  // Of the covariance. A scratch column comes before it, and the means after.
  double* column(Index a) { return storage_.data() + (a + 1) * stride_; }
  double* means() { return column(size()); }

  static Eigen::Map<Lanes> lanes(double* first) { return Eigen::Map<Lanes>(first); }

  void add_multiple(double* target, double factor, double* source) const {
    for (Index i = 0, end = stride_; i < end; i += kLanes)
      lanes(target + i) += factor * lanes(source + i);
  }

  void find_hidden(const Cell* cells, double* sites) {
    cells_ = cells;
    for (const Index j : columns_) slots_[j] = kScratch;
    columns_.clear();
    limits_.clear();
    for (Index j = 0; j < omega_.cols; ++j) {
      if (cells[j] == Cell::Observed) continue;
      if (cells[j] != Cell::Missing)
        limits_.push_back({size(), cells[j] == Cell::Above ? 1.0 : -1.0, sites + 2 * censored()});
      slots_[j] = size();
      columns_.push_back(j);
    }
  }

  // Adds factor * c c' for c = column a, except that row and column a become c * rescale.
  void pivot(Index a, double factor, double rescale) {
    const Index count = size();
    const Index stride = stride_;
    double* const first = column(0);
    double* const own = column(a);
    double* const before = column(kScratch);
    for (Index i = 0; i < stride; i += kLanes) lanes(before + i) = lanes(own + i);
    for (Index i = 0; i < stride; i += kLanes) {
      const Lanes scaled = factor * lanes(before + i);
      for (Index b = 0; b < count; ++b) lanes(first + b * stride + i) += before[b] * scaled;
      lanes(own + i) = rescale * lanes(before + i);
    }
    for (Index b = 0; b < count; ++b) first[b * stride + a] = rescale * before[b];
  }

  // By the sweep operator, which leaves minus the inverse.
  bool invert_small() {
    for (Index a = 0; a < size(); ++a) {
      if (!(column(a)[a] > 0)) return false;
      const double reciprocal = 1 / column(a)[a];
      determinant_.multiply(reciprocal);
      pivot(a, -reciprocal, reciprocal);
      column(a)[a] = -reciprocal;
    }
    for (double& entry : storage_) entry = -entry;
    return true;
  }

  bool invert_large(ThreadPool& pool) {
    Eigen::Map<Mat, 0, Eigen::OuterStride<>> block(column(0), size(), size(), {stride_});
    if (!cholesky(block, pool)) return false;
    for (Index a = 0; a < size(); ++a) determinant_.multiply(1 / (block(a, a) * block(a, a)));
    Mat scratch(size(), size());
    invert_factored(block, scratch, pool);
    return true;
  }

  void set_means(double* residuals) {
    for (const Index j : columns_)
      if (cells_[j] == Cell::Missing) residuals[j] = 0;
    std::fill_n(means(), stride_, 0.0);
    for (Index a = 0; a < size(); ++a) {
      double pull = 0;
      for (auto k = omega_.starts[columns_[a]]; k < omega_.starts[columns_[a] + 1]; ++k)
        pull += omega_.values[k] * residuals[omega_.indices[k]];
      add_multiple(means(), -pull, column(a));
    }
    for (const Limit& limit : limits_) add_multiple(means(), limit.site[1], column(limit.slot));
  }

  // Updates one site, and returns how far that moved its cell.
  double match_moments(Limit& limit) {
    // A site any sharper would leave no digits of the cavity when it is taken out again.
    constexpr double kLeastVarianceRatio = 1e-8;
    const Index a = limit.slot;
    const double precision = 1 / column(a)[a];
    const double cavity_precision = std::max(precision - limit.site[0], kEpsilon * precision);
    const double cavity_term = means()[a] * precision - limit.site[1];
    const double cavity_variance = 1 / cavity_precision;
    limit.cavity_mean = cavity_term * cavity_variance;
    limit.cavity_deviation = std::sqrt(cavity_variance);
    limit.truncated = truncate_at_zero(limit.side * cavity_term * limit.cavity_deviation);
    limit.truncated.variance = std::max(limit.truncated.variance, kLeastVarianceRatio);

    const double mean = limit.side * limit.cavity_deviation * limit.truncated.mean;
    const double variance = cavity_variance * limit.truncated.variance;
    const double step = mean - means()[a];
    const double growth = variance * precision;
    limit.site[0] = 1 / variance - cavity_precision;
    limit.site[1] = mean / variance - cavity_term;
    add_multiple(means(), step * precision, column(a));
    means()[a] = mean;
    pivot(a, (growth - 1) * precision, growth);
    determinant_.multiply(growth);
    return std::max(std::abs(step) * std::sqrt(precision), std::abs(growth - 1) / 2);
  }

  // At the means. A site is the cavity's mass beyond the limit, times matched over cavity density.
  double log_sites() {
    LogProduct masses;
    double exponent = 0;
    for (const Limit& limit : limits_) {
      const TruncatedNormal& matched = limit.truncated;
      const double mean = means()[limit.slot];
      const double from_cavity = (mean - limit.cavity_mean) / limit.cavity_deviation;
      const double from_matched = limit.side * mean / limit.cavity_deviation - matched.mean;
      masses.multiply(matched.mass / std::sqrt(matched.variance));
      exponent += matched.log_scale +
                  (from_cavity * from_cavity - from_matched * from_matched / matched.variance) / 2;
    }
    return limits_.empty() ? 0 : masses.value() + exponent;
  }

  const SparseView& omega_;
  const Cell* cells_ = nullptr;
  std::vector<Index> columns_;  // The hidden responses.
  std::vector<Index> slots_;    // Each response's place among them, or kScratch.
  std::vector<Limit> limits_;
  std::vector<double> storage_;
  Index stride_ = 0;
  LogProduct determinant_;  // Of the covariance.
};

}  // namespace

void condition_rows(const SparseView& omega, const HiddenRows& rows,
                    const ConditioningResults& results, ThreadPool& pool) {
  // Between looks for an interrupt. Large blocks look for themselves.
  constexpr Index kRowsPerPoll = 256;
  const Index q = omega.cols;
  HiddenBlock block(omega);
  double* sites = rows.sites;
  double share = 0;  // Of the rows since the last factorisation.
  const auto settle = [&] {
    if (share > 0) block.add_covariance(share, results.covariance);
    share = 0;
  };
  for (Index k = 0; k < rows.count; ++k) {
    if (k % kRowsPerPoll == 0) pool.poll();
    const Index row = rows.order[k];
    if (!block.serves(rows.cells + row * q)) {
      settle();
      block.factorise(rows.cells + row * q, sites, pool);
      sites += 2 * block.censored();
    }
    results.log_volumes[row] = block.fill(rows.residuals + row * q, rows.tolerance, pool);
    if (results.shares != nullptr) share += results.shares[row];
    if (results.precisions != nullptr) block.lower_precisions(results.precisions + row * q);
  }
  settle();
}

}  // namespace scamrce::detail
