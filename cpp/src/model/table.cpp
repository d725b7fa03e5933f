#include "model/table.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "linalg/pack.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {
namespace {

struct Window {
  double* out;
  Index height, width, row_step, col_step;
};

// out[a + b * out_step] = from[a * a_stride + b * b_stride] - shift[a or b], a cache line of `out`
// at a time. The runs along b are too short for the processor to prefetch by itself.
template <bool ShiftAlongA, class Scalar>
void transpose_shifted(const Scalar* from, Index a_stride, Index b_stride, Index a_count,
                       Index b_count, const double* shift, double* out, Index out_step) {
  constexpr Index kLine = 8;
  const auto move = [=](Index a, Index b) {
    out[a + b * out_step] = from[a * a_stride + b * b_stride] - shift[ShiftAlongA ? a : b];
  };
  const auto fetch_next = [=](Index first, Index b) {
    prefetch(from + std::min(first + kLine + b % kLine, a_count - 1) * a_stride + b * b_stride);
  };
  using Line = Eigen::Matrix<double, kLine, 1>;
  Index first = 0;
  for (; first + kLine <= a_count; first += kLine) {
    Index b = 0;
    for (; b_stride == 1 && b + kLine <= b_count; b += kLine) {
      Eigen::Matrix<double, kLine, kLine> square;
      for (Index k = 0; k < kLine; ++k) {
        const Scalar* run = from + (first + k) * a_stride + b;
        for (Index l = 0; l < kLine; ++l)
          square(l, k) = run[l] - shift[ShiftAlongA ? first + k : b + l];
        prefetch(run + (std::min(first + k + kLine, a_count - 1) - first - k) * a_stride);
      }
      square.transposeInPlace();
      for (Index l = 0; l < kLine; ++l) Line::Map(out + first + (b + l) * out_step) = square.col(l);
    }
    for (; b < b_count; ++b) {
      fetch_next(first, b);
      for (Index a = first; a < first + kLine; ++a) move(a, b);
    }
  }
  for (; first < a_count; ++first)
    for (Index b = 0; b < b_count; ++b) move(first, b);
}

// One of the window's two steps is 1.
template <class Scalar>
void copy_shifted(const Scalar* from, Index row_stride, Index col_stride, const double* shift,
                  const Window& to) {
  if (col_stride == 1 && to.col_step == 1) {
    for (Index i = 0; i < to.height; ++i)
      for (Index j = 0; j < to.width; ++j)
        to.out[i * to.row_step + j] = from[i * row_stride + j] - shift[j];
  } else if (row_stride == 1 && to.row_step == 1) {
    for (Index j = 0; j < to.width; ++j)
      for (Index i = 0; i < to.height; ++i)
        to.out[j * to.col_step + i] = from[j * col_stride + i] - shift[j];
  } else if (to.col_step == 1) {
    transpose_shifted<true>(from, col_stride, row_stride, to.width, to.height, shift, to.out,
                            to.row_step);
  } else {
    transpose_shifted<false>(from, row_stride, col_stride, to.height, to.width, shift, to.out,
                             to.col_step);
  }
}

}  // namespace

Table::Table(const char* name, const MatrixView& dense)
    : name_(name), rows_(dense.rows), cols_(dense.cols), dense_(dense) {
  if (rows_ < 0 || cols_ < 0 || (dense.data == nullptr && rows_ * cols_ > 0))
    throw InvalidInput(name, "has a negative size or no data. Pass a view of a live matrix.");
}

Table::Table(const char* name, const SparseView& sparse)
    : name_(name), rows_(sparse.rows), cols_(sparse.cols), sparse_(sparse) {
  if (rows_ < 0 || cols_ < 0 || sparse.starts == nullptr || sparse.starts[0] != 0)
    throw InvalidInput(name, "has a negative size or bad offsets. Pass compressed columns.");
  for (Index j = 0; j < cols_; ++j) {
    bool ordered = sparse.starts[j] <= sparse.starts[j + 1];
    Index previous = -1;
    for (auto k = sparse.starts[j]; ordered && k < sparse.starts[j + 1]; ++k) {
      ordered = previous < sparse.indices[k] && sparse.indices[k] < rows_;
      previous = sparse.indices[k];
    }
    if (!ordered)
      throw InvalidInput(name, "has row indices out of order or range. Sort and merge them.", j);
  }
}

void Table::read(Index top, Index height, Index left, Index width, const double* shift, double* out,
                 Index row_step, Index col_step) const {
  if (height == 0 || width == 0) return;
  if (!sparse_) {
    const Window to{out, height, width, row_step, col_step};
    const Index first = top * dense_.row_stride + left * dense_.col_stride;
    if (dense_.single_precision)
      copy_shifted(static_cast<const float*>(dense_.data) + first, dense_.row_stride,
                   dense_.col_stride, shift, to);
    else
      copy_shifted(static_cast<const double*>(dense_.data) + first, dense_.row_stride,
                   dense_.col_stride, shift, to);
    return;
  }
  for (Index j = 0; j < width; ++j) {
    double* column = out + j * col_step;
    for (Index i = 0; i < height; ++i) column[i * row_step] = -shift[j];
    const auto* end = sparse_->indices + sparse_->starts[left + j + 1];
    for (const auto* at = std::lower_bound(sparse_->indices + sparse_->starts[left + j], end, top);
         at != end && *at < top + height; ++at)
      column[(*at - top) * row_step] += sparse_->values[at - sparse_->indices];
  }
}

std::vector<double> Table::row(Index index) const {
  const std::vector<double> zeros(cols_);
  std::vector<double> values(cols_);
  read(index, 1, 0, cols_, zeros.data(), values.data(), cols_, 1);
  return values;
}

void Table::check_column(Index column, double mean, double variance) const {
  constexpr double kLargest = 1e280;  // Leaves room for the precision matrix and its products.
  const double square = mean * mean + variance;
  if (square < kLargest && (square > 1 / (kLargest * kEpsilon * kEpsilon))) return;

  Vec values(rows_);
  const double no_shift = 0;
  read(0, rows_, column, 1, &no_shift, values.data(), 1, rows_);
  for (Index i = 0; i < rows_; ++i)
    if (!std::isfinite(values[i]))
      throw InvalidInput(name_,
                         std::string(std::isnan(values[i]) ? "has NaN" : "has an infinite value") +
                             " in row " + std::to_string(i) + ". Fill the cell or drop the row.",
                         column, std::isnan(values[i]) ? Fault::MissingValue : Fault::Other);
  const double largest = values.cwiseAbs().maxCoeff();
  if (!(square < kLargest))
    throw InvalidInput(name_, "has values so large that their squares overflow. Rescale it.",
                       column);
  if (largest > 0 && largest < 1e-100)
    throw InvalidInput(name_, "has values so small that their squares underflow. Rescale it.",
                       column);
}

RowWeights::RowWeights(const std::vector<double>& weights, const Table& x, const Table& y)
    : total(real(y.rows())), positive(y.rows()) {
  const std::string rows = std::to_string(y.rows());
  if (x.cols() > 0 && x.rows() != y.rows())
    throw InvalidInput("X", "has " + std::to_string(x.rows()) + " rows but Y has " + rows +
                                ". Give both one row for each observation.");
  if (y.rows() == 0 || y.cols() == 0)
    throw InvalidInput("Y", "is empty. Give it at least one row and one column.");
  if (weights.empty()) return;
  if (size_of(weights) != y.rows())
    throw InvalidInput("sample_weight", "has " + std::to_string(weights.size()) +
                                            " entries but Y has " + rows +
                                            " rows. Give one weight for each row.");
  for (Index i = 0; i < y.rows(); ++i)
    if (!(weights[i] >= 0) || std::isinf(weights[i]))
      throw InvalidInput("sample_weight", "is negative, NaN or infinite in row " +
                                              std::to_string(i) +
                                              ". Use finite weights of zero or more.");
  share = Eigen::Map<const Vec>(weights.data(), y.rows());
  const double largest = share.maxCoeff(&heaviest);
  if (largest == 0)
    throw InvalidInput("sample_weight", "is zero in every row. Give some rows a positive weight.");
  total = share.sum();
  positive = (share.array() > 0).count();
  share /= largest;
  share /= share.sum();
}

}  // namespace scamrce::detail
