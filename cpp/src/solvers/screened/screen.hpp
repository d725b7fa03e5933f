// Finds the entries of a dual point that are near a face of the box or beyond it.
//
// The products are in single precision. Each offset is taken to be larger by a bound on its
// rounding, so an entry that a screen passes over is certainly inside.
#pragma once

#include <algorithm>
#include <functional>
#include <vector>

#include "model/penalty.hpp"
#include "solvers/screened/moment_tiles.hpp"
#include "solvers/screened/variables.hpp"

namespace scamrce::detail {

// A share of the bound that leaves room for the rounding of the bound itself.
inline constexpr float kSurelyInside = 0.9999F;

// Indices are places in `responses`. Without `c` or `z`, the dual point is the null model's.
struct PairScreen {
  const Indices& responses;
  float near;                               // The share of its bound that an offset must exceed.
  const float* const* c = nullptr;          // The columns of C,
  const Mat* z = nullptr;                   // or Z, if C is Z'Z.
  const Indices* first_partner = nullptr;   // Skips (i, j) for i below entry j. Ascending.
  const RoundedMoments* rounded = nullptr;  // Goes with `c`.
};

struct NearPair {
  std::int32_t i, j;  // i > j.
  float ratio;        // The offset over the bound.
};

// Hands the pairs to `visit` a run at a time, on the calling thread and in a fixed order.
using PairVisitor = std::function<void(const std::vector<NearPair>&)>;
void screen_pairs(const Design& design, const Penalty& penalty, const PairScreen& screen,
                  ThreadPool& pool, const PairVisitor& visit);

// The few variables that are furthest out, for one response.
class Shortlist {
 public:
  struct Entry {
    float ratio;
    std::int32_t index;
  };

  explicit Shortlist(Index capacity) : capacity_(capacity) {}
  void offer(Index index, float ratio) {
    if (ratio <= best_refused_) return;
    if (entries_.empty()) entries_.reserve(std::min(capacity_, kUsualLength));
    entries_.push_back({ratio, narrow(index)});
    if (size_of(entries_) == 2 * capacity_) trim();
  }
  // Must follow the last offer.
  void trim();
  std::vector<Entry>& entries() { return entries_; }
  const std::vector<Entry>& entries() const { return entries_; }
  // Whether everything that had no room is inside the box.
  bool complete() const { return best_refused_ < kSurelyInside; }

 private:
  static constexpr Index kUsualLength = 64;

  Index capacity_;
  float best_refused_ = 0;
  std::vector<Entry> entries_;
};

// Each fills a shortlist for every response of the screen.
// `also` sees every pair that is found.
void shortlist_edges(const Design& design, const Penalty& penalty, const PairScreen& screen,
                     std::vector<Shortlist>& lists, ThreadPool& pool, const PairVisitor& also = {});
void shortlist_links(const Variables& variables, const Penalty& penalty, const PairScreen& screen,
                     std::vector<Shortlist>& lists, ThreadPool& pool);

}  // namespace scamrce::detail
