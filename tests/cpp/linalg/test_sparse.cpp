// The sparse Cholesky factor and the single-precision kernels against Eigen's dense algebra.
#include <Eigen/Cholesky>
#include <algorithm>
#include <numeric>

#include "check.hpp"
#include "linalg/floats.hpp"
#include "linalg/ordering.hpp"
#include "linalg/sparse.hpp"
#include "linalg/sparse_cholesky.hpp"

namespace scamrce::detail {
namespace {

Mat random(Index rows, Index cols) {
  static std::mt19937 generator(3);
  std::normal_distribution<double> normal;
  return Mat::NullaryExpr(rows, cols, [&] { return normal(generator); });
}

bool near(const Mat& found, const Mat& expected, double tolerance = 1e-11) {
  return (found - expected).norm() <= tolerance * (1 + expected.norm());
}

// Two interleaved components, in which an entry is kept where a normal draw exceeds `threshold`.
Mat sparse_precision(Index size, double threshold) {
  Mat a = random(size, size);
  for (Index j = 0; j < size; ++j)
    for (Index i = j; i < size; ++i)
      a(i, j) = a(j, i) = i > j && (i - j) % 2 == 0 && std::abs(a(i, j)) > threshold ? a(i, j) : 0;
  a.diagonal() = a.cwiseAbs().colwise().sum().array() + 0.5;
  return a;
}

std::vector<float*> columns_of(Floats& matrix) {
  std::vector<float*> columns(matrix.cols());
  for (Index j = 0; j < matrix.cols(); ++j) columns[j] = matrix.col(j).data();
  return columns;
}

void factors(Index size, double threshold, ThreadPool& pool) {
  Mat a = sparse_precision(size, threshold);
  const Eigen::LLT<Mat> dense(a);
  const Mat inverse = dense.solve(Mat::Identity(size, size));
  const auto factor = SparseCholesky::of(compress(a).view(), pool);
  CHECK(factor.has_value());
  CHECK(std::abs(factor->log_determinant() - 2 * dense.matrixLLT().diagonal().array().log().sum()) <
        1e-10);
  for (const Index rows : {1, 5, 101}) {
    const Mat right = random(rows, size);
    Mat x = right;
    factor->solve(x, pool);
    CHECK(near(x * a, right));
  }
  Mat noise = Mat::Identity(size, size);
  factor->divide(noise, pool);
  CHECK(near(Mat(noise.transpose()) * noise, inverse));
  CHECK(near(factor->inverse_diagonal(pool), inverse.diagonal()));
  Floats single = Floats::Zero(size, size);
  factor->invert_into(columns_of(single).data(), pool);
  CHECK(near(single.cast<double>(), inverse, 1e-6));

  for (const Index k : {Index{0}, size - 1}) {
    Mat indefinite = a;
    indefinite(k, k) -= 1.001 / inverse(k, k);
    CHECK(!SparseCholesky::of(compress(indefinite).view(), pool));
  }
}

void single_precision_kernels(Index rows, Index count) {
  Floats matrix = random(rows, count).cast<float>();
  const Mat exact = matrix.cast<double>();
  const auto columns = columns_of(matrix);
  const Floats weights = random(count, 1).cast<float>();
  const Mat exact_weights = weights.cast<double>();
  Floats mixed = Floats::Ones(rows, 1);
  mix_columns(columns.data(), weights.data(), count, rows, 0.5F, mixed.data());
  CHECK(near(mixed.cast<double>(), (exact * exact_weights).array() + 0.5, 1e-6));
  Mat sum = Mat::Ones(rows, 1);
  add_columns_exactly(columns.data(), exact_weights.data(), count, rows, sum.data());
  CHECK(near(sum, (exact * exact_weights).array() + 1));

  PackedVectors packed;
  packed.reset(rows, count);
  for (Index j = 0; j < count; ++j) packed.set(j, exact.col(j).data());
  const Mat gram = Mat(exact.transpose()) * exact;
  Floats out(round_up(count, kFloatStrip), round_up(count, 4));
  packed.multiply(0, count, columns.data(), count, out);
  packed.multiply(0, count, packed, 0, count, 2, out);
  CHECK(near(out.topLeftCorner(count, count).cast<double>(), 3 * gram, 1e-6));
  Floats products = Floats::Ones(count, 1);
  packed.add_products(columns[0], products.data());
  CHECK(near(products.cast<double>(), gram.col(0).array() + 1, 1e-6));

  const Indices chosen = {narrow(rows - 1), 0, narrow(rows / 2)};
  const float shares[] = {0.5F, -2, 1};
  mix_rows(columns.data(), count, chosen.data(), shares, 3, products.data());
  const Mat combined = 0.5 * exact.row(rows - 1) - 2 * exact.row(0) + exact.row(rows / 2);
  CHECK(near(products.cast<double>(), combined.transpose(), 1e-6));

  Floats square = random(rows + count, rows + count).cast<float>();
  copy_to_rows(columns_of(square).data(), rows, count, 0, rows);
  CHECK(square.topRightCorner(rows, count) == square.bottomLeftCorner(count, rows).transpose());

  const Floats bound = Floats::Constant(rows, 1, 2);
  Indices found;
  Indices expected;
  find_near(mixed.data(), columns[0], bound.data(), 0.5F, 0.25F, rows, found);
  for (Index i = 0; i < rows; ++i)
    if (std::abs(mixed(i) - matrix(i, 0)) > 0.75F) expected.push_back(narrow(i));
  CHECK(found == expected);
}

void communities_come_out_whole() {
  constexpr Index kSize = 60;
  std::vector<Indices> neighbours(kSize);
  for (Index j = 0; j < kSize; ++j)
    for (Index i = 0; i < kSize; ++i)
      if (i != j && (i % 3 == j % 3 || i + j == 31)) neighbours[j].push_back(narrow(i));
  Indices order = neighbourly_order(neighbours);
  Index changes = 0;
  for (Index k = 1; k < kSize; ++k) changes += order[k] % 3 != order[k - 1] % 3 ? 1 : 0;
  CHECK(changes <= 6);
  std::sort(order.begin(), order.end());
  CHECK(size_of(order) == kSize && std::adjacent_find(order.begin(), order.end()) == order.end());
}

}  // namespace
}  // namespace scamrce::detail

int main() {
  using namespace scamrce::detail;
  ThreadPool pool(2);
  for (const auto size : {1, 2, 9, 70, 290})
    for (const double threshold : {0.0, 1.8, 2.3, 9.0}) factors(size, threshold, pool);
  for (const auto rows : {1, 7, 37, 300})
    for (const auto count : {1, 3, 14, 53}) single_precision_kernels(rows, count);
  communities_come_out_whole();
}
