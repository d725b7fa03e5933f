// The hand-written kernels against Eigen, at sizes on both sides of every block boundary.
#include <Eigen/Cholesky>
#include <array>
#include <numeric>

#include "check.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/columns.hpp"
#include "linalg/product.hpp"
#include "linalg/spectrum.hpp"
#include "linalg/support_factor.hpp"

namespace scamrce::detail {
namespace {

Mat random(Index rows, Index cols) {
  static std::mt19937 generator(1);
  std::normal_distribution<double> normal;
  return Mat::NullaryExpr(rows, cols, [&] { return normal(generator); });
}

Mat times(const Mat& a, const Mat& b) { return a * b; }

Mat correlation(Index size, Index rank) {
  const Mat rows = random(rank, size).colwise().normalized();
  return times(rows.transpose(), rows);
}

bool near(const Mat& found, const Mat& expected) {
  return (found - expected).norm() <= 1e-11 * (1 + expected.norm());
}

Mat lower(const Mat& matrix) { return matrix.triangularView<Eigen::Lower>(); }

void products(Index size, ThreadPool& pool) {
  for (const Index depth : {0, 1, 7, 300}) {
    const Mat a = random(size, depth);
    const Mat b = random(depth, size + 3);
    const Mat before = random(size + 2, size + 3);
    Mat c = before;
    add_product(c.topRows(size), -2, a, b, pool);
    CHECK(near(c.topRows(size), before.topRows(size) - 2 * times(a, b)));
    CHECK(c.bottomRows(2) == before.bottomRows(2));
    c.resize(size + 3, size);
    set_product(c, b.transpose(), a.transpose(), pool);
    CHECK(near(c.transpose(), times(a, b)));
    c.resize(size + 3, size + 3);
    set_gram(c, b, pool);
    CHECK(near(c, times(b.transpose(), b)) && c == c.transpose());
  }
}

void factors(Index size, ThreadPool& pool) {
  const Mat a = correlation(size, 2 * size + 2);
  const Mat expected = a.llt().matrixL();
  Mat factor = a;
  CHECK(cholesky(factor, pool) && near(lower(factor), expected));
  CHECK(std::abs(log_determinant(factor) - 2 * expected.diagonal().array().log().sum()) < 1e-10);

  const Mat right = random(13, size);
  Mat quotient = right;
  divide_by_transposed_factor(quotient, factor, pool);
  CHECK(near(times(quotient, expected.transpose()), right));

  Mat scratch(size, size);
  invert_factored(factor, scratch, pool);
  CHECK(near(times(factor, a), Mat::Identity(size, size)));

  factor = a;
  factor(size - 1, size - 1) = -1;
  CHECK(!cholesky(factor, pool));

  const Mat singular = correlation(size, size / 2 + 1);
  const PivotedCholesky pivoted = pivoted_cholesky(singular, pool);
  CHECK(size_of(pivoted.pivots) == size / 2 + 1);
  CHECK(near(times(pivoted.factor, pivoted.factor.transpose()), singular));
}

void updated_support(Index size) {
  const Mat a = correlation(size, 2 * size + 2);
  Indices order(size);
  std::iota(order.rbegin(), order.rend(), 0);
  SupportFactor factor;
  Indices support;
  const auto solves = [&] {
    if (!factor.factor(a.data(), size, support, {})) return false;
    const Index count = size_of(support);
    const Mat right = random(round_up(count, 4), 1);
    Mat solution = right;
    factor.solve(solution.data());
    return near(times(a(support, support), solution.topRows(count)), right.topRows(count));
  };
  for (const Index kept : {size / 2, size, size / 3, size - size / 4}) {
    // The last index changes too, so that rows are replaced as well as added.
    factor.keep(std::max<Index>(std::min(kept, size_of(support)) - 1, 0));
    support.assign(order.begin(), order.begin() + kept);
    if (kept > 0) support.back() = order.back();
    CHECK(solves());
  }
  // Removals, by their places from the end.
  for (const Indices& places : {Indices{1}, Indices{7}, Indices{9, 8, 3}, Indices{16, 5, 2, 1}}) {
    if (places.front() > size_of(support)) break;
    Indices positions;
    for (const auto place : places) positions.push_back(narrow(size_of(support)) - place);
    factor.remove(positions);
    for (auto at = positions.rbegin(); at != positions.rend(); ++at)
      support.erase(support.begin() + *at);
    CHECK(solves());
  }
}

void columns(Index size) {
  const Mat a = random(size, 20);
  const Vec v = random(size, 1);
  for (const Index count : {0, 1, 5, 11}) {
    Indices chosen;
    std::vector<const double*> addresses;
    for (Index k = 0; k < count; ++k) {
      chosen.push_back(narrow(7 * k % 20));
      addresses.push_back(a.col(chosen.back()).data());
    }
    const Mat gathered = a(Eigen::seqN(0, size), chosen);
    const Vec weights = random(count, 1);
    Vec out = v;
    combine_columns(a.data(), size, size, chosen.data(), weights.data(), count, out.data());
    CHECK(near(out, times(gathered, weights)));
    out = v;
    combine_columns(addresses.data(), size, weights.data(), count, out.data());
    CHECK(near(out, times(gathered, weights)));
    out.resize(count);
    dot_columns(addresses.data(), size, v.data(), count, out.data());
    CHECK(near(out, times(gathered.transpose(), v)));
  }

  const Vec u = a.col(0);
  Mat square = random(size, size);
  const Mat updated = square + 2 * times(u, u.transpose()) - times(v, v.transpose());
  add_rank_two(square.data(), size, size, 2, u.data(), -1, v.data());
  CHECK(near(square, updated));

  const Vec bound = a.col(1).cwiseAbs();
  Indices found;
  Indices expected;
  find_excesses(u.data(), v.data(), bound.data(), 1.5, 0.1, size, found);
  for (Index i = 0; i < size; ++i)
    if (std::abs(u[i] - v[i]) > 1.5 * bound[i] + 0.1) expected.push_back(narrow(i));
  CHECK(found == expected);
}

void spectra(Index size, ThreadPool& pool) {
  const Mat square = random(size, size);
  const Mat identity = Mat::Identity(size, size);
  const std::array<Mat, 3> matrices = {square + square.transpose(), correlation(size, 2), identity};
  Spectrum spectrum(size);
  for (const Mat& a : matrices) {
    spectrum.compute(a, pool);
    const Mat& vectors = spectrum.vectors();
    CHECK(near(times(a, vectors), vectors * spectrum.values().asDiagonal()));
    CHECK(near(times(vectors.transpose(), vectors), identity));
    const double smallest = spectrum.values().minCoeff();
    CHECK(std::abs(spectrum.smallest_value(a, pool) - smallest) < 1e-11);
  }
}

}  // namespace
}  // namespace scamrce::detail

int main() {
  namespace detail = scamrce::detail;
  detail::ThreadPool pool(3);
  for (const scamrce::Index size : {1, 2, 3, 4, 5, 8, 11, 12, 17, 24, 31, 33, 64, 97, 130, 261}) {
    detail::products(size, pool);
    detail::factors(size, pool);
    detail::updated_support(size);
    detail::columns(size);
    detail::spectra(size, pool);
  }
}
