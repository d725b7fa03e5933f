#include "solvers/screened/screen.hpp"

#include <algorithm>
#include <cmath>

namespace scamrce::detail {
namespace {

// The bounds between a list of variables and a response, as a vector times a number.
template <class Bound>
class Bounds {
 public:
  // Without weights, a bound is `level` times both variables' factors.
  Bounds(Bound bound, bool weighted, double level, const Vec& factors, const Indices& variables,
         const Vec& response_factors)
      : bound_(bound), level_(level), variables_(variables), response_factors_(response_factors) {
    constexpr double kFloatRange = 1e12;  // Products of three such numbers stay finite.
    const auto moderate = [](const Vec& values) {
      return values.minCoeff() > 1 / kFloatRange && values.maxCoeff() < kFloatRange;
    };
    if (!weighted && moderate(factors) && moderate(response_factors))
      factors_ = factors(variables).template cast<float>();
  }

  // For the places [top, top + count). `buffer` has room for them.
  std::pair<const float*, float> of(Index top, Index count, Index response, float* buffer) const {
    if (factors_.size() > 0)
      return {factors_.data() + top, static_cast<float>(level_ * response_factors_[response])};
    for (Index k = 0; k < count; ++k)
      buffer[k] = static_cast<float>(bound_(variables_[top + k], response));
    return {buffer, 1};
  }

 private:
  Bound bound_;
  double level_;
  const Indices& variables_;
  const Vec& response_factors_;
  Eigen::VectorXf factors_;
};

struct TileScanner {
  // Calls hit(place, offset / bound) for those of `count` offsets a - b that are near their bounds.
  template <class AnyBounds, class Hit>
  void scan(const AnyBounds& bounds, Index top, Index count, Index response, const float* a,
            const float* b, float near, float slack, Hit hit) {
    const auto [bound, scale] = bounds.of(top, count, response, buffer);
    found.clear();
    find_near(a, b, bound, near * scale, slack, count, found);
    for (const auto k : found) {
      const float offset = std::abs(a[k] - (b != nullptr ? b[k] : 0)) + slack;
      hit(top + k, offset / std::max(scale * bound[k], std::numeric_limits<float>::min()));
    }
  }

  Floats tile;
  float buffer[kTileRows];
  Indices found;
};

}  // namespace

void screen_pairs(const Design& design, const Penalty& penalty, const PairScreen& screen,
                  ThreadPool& pool, const PairVisitor& visit) {
  const Indices& responses = screen.responses;
  const Index size = size_of(responses);
  if (size < 2) return;
  const MomentTiles moments(design, responses, screen.rounded);
  const Bounds bounds([&](Index i, Index j) { return penalty.edge(i, j); },
                      !penalty.edge_weights().empty(), penalty.lambda().omega, design.y().factor,
                      responses, design.y().factor);
  PackedVectors z;
  float slack = moments.error();
  if (screen.z != nullptr) {
    z.reset(screen.z->rows(), size);
    for (Index j = 0; j < size; ++j) z.set(j, screen.z->col(j).data());
    slack = (slack + rounding_in(real(z.length()))) *
            static_cast<float>(1 + screen.z->colwise().squaredNorm().maxCoeff());
  }
  const auto first_row = [&](Index j) {
    return screen.first_partner != nullptr ? Index{(*screen.first_partner)[j]} : j + 1;
  };

  const auto scan_columns = [&](Index left, Index cols, TileScanner& scanner,
                                std::vector<NearPair>& found) {
    for (Index top = first_row(left) / kFloatStrip * kFloatStrip; top < size; top += kTileRows) {
      const Index end = std::min(top + kTileRows, size);
      if (z.count() > 0) z.multiply(top, end - top, z, left, cols, 0, scanner.tile);
      moments.read(top, end - top, left, cols, z.count() > 0 ? -1 : 0, scanner.tile);
      for (Index j = left; j < left + cols && first_row(j) < end; ++j) {
        const Index from = std::max(top, first_row(j));
        scanner.scan(bounds, from, end - from, responses[j], &scanner.tile(from - top, j - left),
                     screen.c != nullptr ? screen.c[j] + from : nullptr, screen.near, slack,
                     [&](Index i, float ratio) { found.push_back({narrow(i), narrow(j), ratio}); });
      }
    }
  };

  const Index width = moments.panel();
  const Index panels = blocks_in(size, width);
  const Index at_once =
      4 * kTileCols / width * pool.size();  // Few, since a panel may have very many hits.
  std::vector<std::vector<NearPair>> hits(at_once);
  std::vector<TileScanner> scanners(pool.size());
  for (Index done = 0; done < panels; done += at_once) {
    const Index count = std::min(at_once, panels - done);
    const double flops =
        real(width * (size - first_row(done * width))) * real(moments.cost() + z.length() + 8);
    pool.for_each(count, flops, [&](Index task, int thread) {
      TileScanner& scanner = scanners[thread];
      scanner.tile.resize(kTileRows, width);
      const Index left = (done + task) * width;
      const Index cols = std::min(width, size - left);
      hits[task].clear();
      if (first_row(left) == size) return;
      const Index step = screen.rounded != nullptr ? 1 : cols;  // Best read from end to end.
      for (Index first = left; first < left + cols; first += step)
        scan_columns(first, step, scanner, hits[task]);
    });
    for (Index task = 0; task < count; ++task) visit(hits[task]);
  }
}

void Shortlist::trim() {
  if (size_of(entries_) <= capacity_) return;
  std::nth_element(entries_.begin(), entries_.begin() + capacity_, entries_.end(),
                   [](Entry a, Entry b) { return a.ratio > b.ratio; });
  best_refused_ = entries_[capacity_].ratio;
  entries_.resize(capacity_);
}

void shortlist_edges(const Design& design, const Penalty& penalty, const PairScreen& screen,
                     std::vector<Shortlist>& lists, ThreadPool& pool, const PairVisitor& also) {
  screen_pairs(design, penalty, screen, pool, [&](const std::vector<NearPair>& pairs) {
    for (const NearPair& pair : pairs) {
      lists[pair.i].offer(pair.j, pair.ratio);
      lists[pair.j].offer(pair.i, pair.ratio);
    }
    if (also) also(pairs);
  });
  for (Shortlist& list : lists) list.trim();
}

void shortlist_links(const Variables& variables, const Penalty& penalty, const PairScreen& screen,
                     std::vector<Shortlist>& lists, ThreadPool& pool) {
  const Design& design = variables.design();
  const PackedVectors& x = variables.packed_x();
  if (x.count() == 0) return;
  const Index size = size_of(screen.responses);
  const Bounds bounds([&](Index i, Index j) { return penalty.link(i, j); },
                      !penalty.link_weights().empty(), penalty.lambda().gamma / 2,
                      design.x().factor, variables.predictors(), design.y().factor);
  std::vector<TileScanner> scanners(pool.size());
  const double flops = real(kTileCols * x.count()) * real(x.length() + 8);
  pool.for_each(blocks_in(size, kTileCols), flops, [&](Index task, int thread) {
    TileScanner& scanner = scanners[thread];
    scanner.tile.resize(kTileRows, kTileCols);
    const Index left = task * kTileCols;
    const Index cols = std::min(kTileCols, size - left);
    PackedVectors residuals;
    residuals.reset(x.length(), cols);
    Vec residual;
    double longest = 0;
    for (Index j = 0; j < cols; ++j) {
      residual = design.ry().col(screen.responses[left + j]);
      if (screen.z != nullptr) residual -= screen.z->col(left + j);
      residuals.set(j, residual.data());
      longest = std::max(longest, residual.norm());
    }
    const float slack = rounding_in(real(x.length()) * longest);
    for (Index top = 0; top < x.count(); top += kTileRows) {
      const Index rows = std::min(kTileRows, x.count() - top);
      x.multiply(top, rows, residuals, 0, cols, 0, scanner.tile);
      for (Index j = 0; j < cols; ++j)
        scanner.scan(bounds, top, rows, screen.responses[left + j], &scanner.tile(0, j), nullptr,
                     screen.near, slack,
                     [&](Index i, float ratio) { lists[left + j].offer(i, ratio); });
    }
    for (Index j = 0; j < cols; ++j) lists[left + j].trim();
  });
}

}  // namespace scamrce::detail
