#include "data/data_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <string>

#include "linalg/shifted_copy.hpp"
#include "scamrce/errors.hpp"

namespace scamrce::detail {

DataMatrix::DataMatrix(const char* name, const MatrixView& dense)
    : name_(name), rows_(dense.rows), cols_(dense.cols), dense_(dense) {
  if (rows_ < 0 || cols_ < 0 || (dense.data == nullptr && rows_ * cols_ > 0))
    throw InvalidInput(name, "has a negative size or no data. Pass a view of a live matrix.");
}

DataMatrix::DataMatrix(const char* name, const SparseView& sparse)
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

void DataMatrix::read(Index top, Index height, Index left, Index width, const double* shift,
                      double* out, Index row_step, Index col_step) const {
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

std::vector<double> DataMatrix::row(Index index) const {
  const std::vector<double> zeros(cols_);
  std::vector<double> values(cols_);
  read(index, 1, 0, cols_, zeros.data(), values.data(), cols_, 1);
  return values;
}

void DataMatrix::check_column(Index column, double mean, double variance) const {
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

RowWeights::RowWeights(const std::vector<double>& weights, const DataMatrix& x, const DataMatrix& y)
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
