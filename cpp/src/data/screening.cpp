#include "data/screening.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace scamrce::detail {
namespace {

// Dominating cells hold this share of the squared deviations, so they double the column's scale.
constexpr double kDominatingShare = 0.75;
// The nearest of them is this many times as far from the median as any other cell.
constexpr double kLeastGap = 4;
// In a power-law tail, the logarithm of such a gap over the tail's index is at most exponential
// with mean 1. So a heavy-tailed column gets beyond this less than once in a thousand.
constexpr double kSurprisingGap = 7;
// The tail's index comes from this many cells, and from two imagined ones of a Cauchy tail, which
// make a column with few distinct values need a wider gap.
constexpr Index kTailCells = 20;
constexpr double kImaginedCells = 2;
// k dominating cells of n give a kurtosis above this times n / k.
constexpr double kKurtosisPerRow = 0.4;
// Beyond this a column may be a rare item, whose standard deviation does not show its units.
constexpr double kKurtosisOfRareItem = 200;
// Enough independent sums to vectorise, and few enough to cost a tiny matrix nothing.
constexpr Index kFewLanes = 32;
// Runs along a wide row that are long enough to be prefetched, with sums that stay in cache.
constexpr Index kManyLanes = 256;

// "A few" is 5% of the rows or three cells, but at most 10% and at most 50.
Index most_dominating(Index rows) {
  return std::min({std::max<Index>(rows / 20, 3), rows / 10, Index{50}});
}

// 999, 9999, -99 and so on, which often stand for a missing value.
bool is_missing_code(double value) {
  const double digits = std::round(std::log10(std::abs(value) + 1));
  return std::abs(value) + 1 == std::pow(10, digits) && digits >= (value < 0 ? 2 : 3);
}

// Sums of the first four powers of deviations from an origin, for several lanes side by side.
template <Index Lanes>
struct PowerSums {
  template <class Scalar>
  void add(const Scalar* cells, Index stride, Index count) {
    for (Index lane = 0; lane < count; ++lane) {
      const double deviation = cells[lane * stride] - origin[lane];
      const double square = deviation * deviation;
      first[lane] += deviation;
      second[lane] += square;
      third[lane] += square * deviation;
      fourth[lane] += square * square;
    }
  }

  // The standard deviation of the `cells` in some lanes, or NaN if they need a closer look.
  double plain_scale(Index first_lane, Index end_lane, Index cells) const {
    const auto n = static_cast<double>(cells);
    const auto average = [&](const std::array<double, Lanes>& sums) {
      double total = 0;
      for (Index lane = first_lane; lane < end_lane; ++lane) total += sums[lane];
      return total / n;
    };
    const double mean = average(first);
    const double square = average(second);
    const double variance = square - mean * mean;
    const double central_fourth =
        average(fourth) - mean * (4 * average(third) - mean * (6 * square - 3 * mean * mean));
    const auto few = static_cast<double>(std::max<Index>(most_dominating(cells), 1));
    const double kurtosis = std::min(kKurtosisPerRow * n / few, kKurtosisOfRareItem);
    return central_fourth <= kurtosis * variance * variance ? std::sqrt(variance) : NAN;
  }

  std::array<double, Lanes> origin{}, first{}, second{}, third{}, fourth{};
};

template <class Scalar>
double plain_scale_of_column(const Scalar* cells, Index stride, Index rows) {
  PowerSums<kFewLanes> sums;
  sums.origin.fill(cells[0]);
  for (Index top = 0; top < rows; top += kFewLanes)
    sums.add(cells + top * stride, stride, std::min(kFewLanes, rows - top));
  return sums.plain_scale(0, kFewLanes, rows);
}

template <Index Lanes, class Scalar>
void find_plain_scales_by_rows(const MatrixView& matrix, std::vector<double>& scales) {
  const auto* cells = static_cast<const Scalar*>(matrix.data);
  for (Index left = 0; left < matrix.cols; left += Lanes) {
    const Index count = std::min(Lanes, matrix.cols - left);
    PowerSums<Lanes> sums;
    std::copy_n(cells + left, count, sums.origin.begin());
    for (Index i = 0; i < matrix.rows; ++i)
      sums.add(cells + i * matrix.row_stride + left, 1, count);
    for (Index j = 0; j < count; ++j) scales[left + j] = sums.plain_scale(j, j + 1, matrix.rows);
  }
}

// Reads the matrix once, in the order in which it is stored.
template <class Scalar>
void find_plain_scales(const MatrixView& matrix, std::vector<double>& scales) {
  const auto* cells = static_cast<const Scalar*>(matrix.data);
  if (matrix.col_stride != 1 || matrix.row_stride == 1) {
    for (Index j = 0; j < matrix.cols; ++j)
      scales[j] =
          plain_scale_of_column(cells + j * matrix.col_stride, matrix.row_stride, matrix.rows);
  } else if (matrix.cols <= kFewLanes) {
    find_plain_scales_by_rows<kFewLanes, Scalar>(matrix, scales);
  } else {
    find_plain_scales_by_rows<kManyLanes, Scalar>(matrix, scales);
  }
}

// The close look at one column after another.
class ColumnInspector {
 public:
  ColumnInspector(const MatrixView& matrix, const std::vector<double>& weights)
      : matrix_(matrix), weights_(weights) {}

  // Adds the column's dominating cells to `found`, and returns its scale.
  double inspect(Index column, std::vector<std::pair<Index, Index>>& found) {
    if (!gather(column)) return 0;
    const auto rows = static_cast<Index>(values_.size());
    const double plain = plain_scale_of_column(values_.data(), 1, rows);
    if (!std::isnan(plain)) return plain;

    const Index few = most_dominating(rows);
    rank_deviations(few + kTailCells + 1);
    const Index count = count_dominating(column, few, std::min(kTailCells, rows / 3));
    for (Index k = 0; k < count; ++k) found.emplace_back(deviations_[k].second, column);
    const Index others = static_cast<Index>(deviations_.size()) - count;
    return others > 0 ? std::sqrt(squares_from(count) / static_cast<double>(others)) : 0;
  }

 private:
  // Returns whether there are cells that count, and all are finite.
  bool gather(Index column) {
    values_.clear();
    rows_.clear();
    for (Index i = 0; i < matrix_.rows; ++i) {
      const double value = matrix_(i, column);
      if (std::isinf(value)) return false;
      if (std::isnan(value) || (!weights_.empty() && weights_[i] == 0)) continue;
      values_.push_back(value);
      rows_.push_back(i);
    }
    return !values_.empty();
  }

  // Lists the cells that differ from the median, with the `furthest` of them first and in order.
  void rank_deviations(Index furthest) {
    scratch_ = values_;
    const auto middle = scratch_.begin() + static_cast<Index>(scratch_.size() / 2);
    std::nth_element(scratch_.begin(), middle, scratch_.end());
    deviations_.clear();
    for (std::size_t k = 0; k < values_.size(); ++k)
      if (values_[k] != *middle) deviations_.emplace_back(std::abs(values_[k] - *middle), rows_[k]);
    const Index ranked = std::min(furthest, static_cast<Index>(deviations_.size()));
    std::partial_sort(deviations_.begin(), deviations_.begin() + ranked, deviations_.end(),
                      [](const auto& a, const auto& b) {
                        return a.first != b.first ? a.first > b.first : a.second < b.second;
                      });
  }

  // Some cell must remain that differs from the median, so a binary item has none.
  Index count_dominating(Index column, Index few, Index tail_cells) const {
    const auto size = static_cast<Index>(deviations_.size());
    const double total = squares_from(0);
    double held = 0;
    bool all_codes = true;
    Index count = 0;
    for (Index k = 1; k <= std::min(few, size - 1); ++k) {
      const auto [deviation, row] = deviations_[k - 1];
      held += deviation * deviation;
      all_codes = all_codes && is_missing_code(matrix_(row, column));
      const double gap = deviation / deviations_[k].first;
      if (held < kDominatingShare * total || gap < kLeastGap) continue;
      const double index = tail_index(k, std::min(k + tail_cells, size - 1));
      if (all_codes || std::log(gap) > kSurprisingGap * index) count = k;
    }
    return count;
  }

  // Hill's estimate, from the ranked deviations before `last` over the one at `last`.
  double tail_index(Index first, Index last) const {
    double logs = kImaginedCells;
    for (Index k = first; k < last; ++k)
      logs += std::log(deviations_[k].first / deviations_[last].first);
    return logs / (static_cast<double>(last - first) + kImaginedCells);
  }

  double squares_from(Index first) const {
    double total = 0;
    for (auto k = static_cast<std::size_t>(first); k < deviations_.size(); ++k)
      total += deviations_[k].first * deviations_[k].first;
    return total;
  }

  const MatrixView& matrix_;
  const std::vector<double>& weights_;
  std::vector<double> values_, scratch_;
  std::vector<Index> rows_;
  std::vector<std::pair<double, Index>> deviations_;  // With their rows.
};

}  // namespace

Screening screen_columns(const MatrixView& matrix, const std::vector<double>& weights) {
  Screening result{std::vector<double>(matrix.cols, NAN), {}};
  const bool all_rows_count = std::find(weights.begin(), weights.end(), 0.0) == weights.end();
  if (all_rows_count && matrix.rows > 0) {
    if (matrix.single_precision)
      find_plain_scales<float>(matrix, result.scales);
    else
      find_plain_scales<double>(matrix, result.scales);
  }
  ColumnInspector inspector(matrix, weights);
  for (Index j = 0; j < matrix.cols; ++j)
    if (std::isnan(result.scales[j])) result.scales[j] = inspector.inspect(j, result.dominating);
  return result;
}

}  // namespace scamrce::detail
