#include "linalg/columns.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {

// One pass over `out` for Count columns: few enough streams for the hardware to prefetch.
template <int Count, class Locate>
void add_columns(Locate locate, Index first, Index rows, const double* weights, double* out) {
  const double* column[Count];
  double weight[Count];
  for (int k = 0; k < Count; ++k) {
    column[k] = locate(first + k);
    weight[k] = weights[first + k];
  }
  Index i = 0;
  for (; i + kPack <= rows; i += kPack) {
    Pack<> sum = load(out + i);
    for (int k = 0; k < Count; ++k) sum += load(column[k] + i) * weight[k];
    store(out + i, sum);
  }
  for (; i < rows; ++i) {
    double sum = out[i];
    for (int k = 0; k < Count; ++k) sum += column[k][i] * weight[k];
    out[i] = sum;
  }
}

template <class Locate>
void combine(Locate locate, Index rows, const double* weights, Index count, double* out) {
  std::fill_n(out, rows, 0.0);
  Index k = 0;
  for (; k + 8 <= count; k += 8) add_columns<8>(locate, k, rows, weights, out);
  for (; k + 3 <= count; k += 3) add_columns<3>(locate, k, rows, weights, out);
  for (; k < count; ++k) add_columns<1>(locate, k, rows, weights, out);
}

template <int Packs, int Width>
void sum_in_registers(const double* matrix, Index ld, const std::int32_t* indices,
                      const double* weights, Index count, double* out) {
  Pack<Width> sums[Packs];
  for (auto& sum : sums) sum = zero_pack<Pack<Width>>();
  for (Index k = 0; k < count; ++k) {
    const double* column = matrix + indices[k] * ld;
    for (Index r = 0; r < Packs; ++r) sums[r] += load<Width>(column + r * Width) * weights[k];
  }
  for (Index r = 0; r < Packs; ++r) store<Width>(out + r * Width, sums[r]);
}

template <int Count>
void dot_some(const double* const* columns, Index rows, const double* v, double* out) {
  Pack<> sums[Count];
  for (auto& sum : sums) sum = zero_pack<Pack<>>();
  const Index whole = rows / kPack * kPack;
  for (Index i = 0; i < whole; i += kPack) {
    const Pack<> part = load(v + i);
    for (int k = 0; k < Count; ++k) sums[k] += load(columns[k] + i) * part;
  }
  for (int k = 0; k < Count; ++k) {
    double sum = sum_of<kPack>(sums[k]);
    for (Index i = whole; i < rows; ++i) sum += columns[k][i] * v[i];
    out[k] = sum;
  }
}

}  // namespace

void combine_columns(const double* matrix, Index ld, Index rows, const std::int32_t* indices,
                     const double* weights, Index count, double* out) {
  combine([=](Index k) { return matrix + indices[k] * ld; }, rows, weights, count, out);
}

void combine_strip(const double* matrix, Index ld, Index rows, const std::int32_t* indices,
                   const double* weights, Index count, double* out) {
  constexpr int kPacks = std::min<int>(kStripRows / kPack, 8);
  Index i = 0;
  for (; i + Index{kPacks} * kPack <= rows; i += Index{kPacks} * kPack)
    sum_in_registers<kPacks, kPack>(matrix + i, ld, indices, weights, count, out + i);
  for (; i + Index{4} * kNarrowPack <= rows; i += Index{4} * kNarrowPack)
    sum_in_registers<4, kNarrowPack>(matrix + i, ld, indices, weights, count, out + i);
  if (i < rows) combine_columns(matrix + i, ld, rows - i, indices, weights, count, out + i);
}

void combine_columns(const double* const* columns, Index rows, const double* weights, Index count,
                     double* out) {
  combine([=](Index k) { return columns[k]; }, rows, weights, count, out);
}

void dot_columns(const double* const* columns, Index rows, const double* v, Index count,
                 double* out) {
  Index k = 0;
  for (; k + 8 <= count; k += 8) dot_some<8>(columns + k, rows, v, out + k);
  for (; k + 3 <= count; k += 3) dot_some<3>(columns + k, rows, v, out + k);
  for (; k < count; ++k) dot_some<1>(columns + k, rows, v, out + k);
}

void add_rank_two(double* matrix, Index ld, Index size, double u_scale, const double* u,
                  double v_scale, const double* v) {
  Index j = 0;
  for (; j + kQuad <= size; j += kQuad) {
    double along_u[kQuad];
    double along_v[kQuad];
    for (Index c = 0; c < kQuad; ++c) {
      along_u[c] = u_scale * u[j + c];
      along_v[c] = v_scale * v[j + c];
    }
    double* panel = matrix + j * ld;
    Index i = 0;
    for (; i + kPack <= size; i += kPack) {
      const Pack<> u_part = load(u + i);
      const Pack<> v_part = load(v + i);
      for (Index c = 0; c < kQuad; ++c) {
        double* to = panel + c * ld + i;
        store(to, load(to) + u_part * along_u[c] + v_part * along_v[c]);
      }
    }
    for (; i < size; ++i)
      for (Index c = 0; c < kQuad; ++c) panel[c * ld + i] += u[i] * along_u[c] + v[i] * along_v[c];
  }
  for (; j < size; ++j)
    for (Index i = 0; i < size; ++i)
      matrix[j * ld + i] += u[i] * (u_scale * u[j]) + v[i] * (v_scale * v[j]);
}

void find_excesses(const double* a, const double* b, const double* bound, double stretch,
                   double slack, Index size, Indices& found) {
  // Excesses are rare, so a run of entries is first tested as a whole.
  constexpr Index kRun = 16;
  using Run = Eigen::Map<const Eigen::Array<double, kRun, 1>>;
  for (Index from = 0; from < size; from += kRun) {
    const Index at = std::min(from, size - kRun);  // The last run overlaps the one before.
    if (at >= 0 &&
        ((Run(a + at) - Run(b + at)).abs() - Run(bound + at) * stretch).maxCoeff() <= slack)
      continue;
    for (Index i = from; i < std::min(size, from + kRun); ++i)
      if (std::abs(a[i] - b[i]) - bound[i] * stretch > slack) found.push_back(narrow(i));
  }
}

}  // namespace scamrce::detail
