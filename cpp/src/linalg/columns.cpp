#include "linalg/columns.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/pack.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kShortColumn = 160;  // Longer columns are better read from end to end.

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

// Rows [top, end), at most Packs packs of them. The last packs may overlap those before.
template <int Packs, class Locate>
void sum_in_registers(Locate locate, Index top, Index end, const double* weights, Index count,
                      double* out) {
  Pack<> sums[Packs];
  Index at[Packs];
  SCAMRCE_UNROLL
  for (Index r = 0; r < Packs; ++r) {
    sums[r] = zero_pack<Pack<>>();
    at[r] = std::min(top + r * kPack, end - kPack);
  }
  for (Index k = 0; k < count; ++k) {
    const double* column = locate(k);
    SCAMRCE_UNROLL
    for (Index r = 0; r < Packs; ++r) sums[r] += load(column + at[r]) * weights[k];
  }
  SCAMRCE_UNROLL
  for (Index r = 0; r < Packs; ++r) store(out + at[r], sums[r]);
}

template <class Locate>
void combine(Locate locate, Index rows, const double* weights, Index count, double* out) {
  if (rows >= kPack && rows <= kShortColumn) {
    for (Index top = 0; top < rows; top += Index{8} * kPack) {
      if (rows - top > Index{6} * kPack)
        sum_in_registers<8>(locate, top, rows, weights, count, out);
      else if (rows - top > Index{4} * kPack)
        sum_in_registers<6>(locate, top, rows, weights, count, out);
      else
        sum_in_registers<4>(locate, top, rows, weights, count, out);
    }
    return;
  }
  std::fill_n(out, rows, 0.0);
  Index k = 0;
  for (; k + 8 <= count; k += 8) add_columns<8>(locate, k, rows, weights, out);
  for (; k + 3 <= count; k += 3) add_columns<3>(locate, k, rows, weights, out);
  for (; k < count; ++k) add_columns<1>(locate, k, rows, weights, out);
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
  // A last pack, which overlaps the one before, with zeros for what has been counted.
  if (whole > 0 && whole < rows) {
    Pack<> part = load(v + rows - kPack);
    for (int i = 0; i < kPack; ++i) part[i] = rows - kPack + i < whole ? 0 : part[i];
    for (int k = 0; k < Count; ++k) sums[k] += load(columns[k] + rows - kPack) * part;
  }
  for (int k = 0; k < Count; ++k) {
    out[k] = sum_of<kPack>(sums[k]);
    for (Index i = 0; i < rows && whole == 0; ++i) out[k] += columns[k][i] * v[i];
  }
}

}  // namespace

void combine_columns(const double* matrix, Index ld, Index rows, const std::int32_t* indices,
                     const double* weights, Index count, double* out) {
  combine([=](Index k) { return matrix + indices[k] * ld; }, rows, weights, count, out);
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
    const auto add_packs = [&](auto width) {
      constexpr int kWidth = decltype(width)::value;
      for (; i + kWidth <= size; i += kWidth) {
        const Pack<kWidth> u_part = load<kWidth>(u + i);
        const Pack<kWidth> v_part = load<kWidth>(v + i);
        for (Index c = 0; c < kQuad; ++c) {
          double* to = panel + c * ld + i;
          store<kWidth>(to, load<kWidth>(to) + u_part * along_u[c] + v_part * along_v[c]);
        }
      }
    };
    add_packs(std::integral_constant<int, kPack>());
    add_packs(std::integral_constant<int, kNarrowPack>());
    for (; i < size; ++i)
      for (Index c = 0; c < kQuad; ++c) panel[c * ld + i] += u[i] * along_u[c] + v[i] * along_v[c];
  }
  for (; j < size; ++j)
    for (Index i = 0; i < size; ++i)
      matrix[j * ld + i] += u[i] * (u_scale * u[j]) + v[i] * (v_scale * v[j]);
}

void find_excesses(const double* a, const double* b, const double* bound, double stretch,
                   double slack, Index size, Indices& found) {
  // Excesses are rare and unpredictable, so a run of entries is tested without a branch.
  constexpr Index kRun = 64;
  const Index whole = size / kPack * kPack;
  for (Index from = 0; from < whole; from += kRun) {
    std::uint64_t bits = 0;
    for (Index i = from; i < std::min(whole, from + kRun); i += kPack)
      bits |= std::uint64_t{exceeding(load(a + i) - load(b + i), load(bound + i) * stretch + slack)}
              << static_cast<unsigned>(i - from);
    for (; bits != 0; bits &= bits - 1) found.push_back(narrow(from + lowest_bit(bits)));
  }
  for (Index i = whole; i < size; ++i)
    if (std::abs(a[i] - b[i]) > bound[i] * stretch + slack) found.push_back(narrow(i));
}

}  // namespace scamrce::detail
