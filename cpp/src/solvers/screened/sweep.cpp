#include "solvers/screened/sweep.hpp"

#include <algorithm>

#include "linalg/columns.hpp"
#include "solvers/screened/link_columns.hpp"

namespace scamrce::detail {
namespace {

constexpr Index kBatchSize = 64;  // Four cache lines of each row, and the bits of a word.
constexpr Index kRowsAtOnce = 512;

std::uint64_t bit(Index k) { return std::uint64_t{1} << static_cast<unsigned>(k); }

class BlockSweep {
 public:
  BlockSweep(Block& block, WorkingSets& sets, double relaxation, ThreadPool& pool)
      : block_(block), sets_(sets), relaxation_(relaxation), pool_(pool), workers_(pool.size()) {}

  Visitor::Result run_batch(Index begin) {
    batch_ = {begin, std::min(begin + kBatchSize, block_.size()), 0};
    find_conflicts();
    link_columns_.prepare(block_, sets_, batch_, pool_);
    visited_.clear();
    while (size_of(visited_) < batch_.end - begin) {
      const double flops = choose_wave();
      pool_.for_each(size_of(wave_), flops,
                     [&](Index k, int thread) { visit(wave_[k], workers_[thread]); });
      for (const Worker& worker : workers_) worst_ = std::max(worst_, worker.worst);
      if (worst_ == Visitor::Result::Indefinite) return worst_;
      finish_wave();
    }
    write_rows();
    return worst_;
  }

 private:
  struct Worker {
    Visitor visitor;
    Visitor::Result worst = Visitor::Result::Exact;
    std::vector<const float*> columns;
    std::vector<float> weights;
  };

  void find_conflicts() {
    std::fill_n(conflicts_, kBatchSize, 0);
    for (Index j = batch_.begin; j < batch_.end; ++j) {
      const Indices& variable = sets_[j].variable;
      for (auto i =
               std::lower_bound(variable.begin() + sets_[j].links, variable.end(), batch_.begin);
           i != variable.end() && *i < batch_.end; ++i) {
        conflicts_[j - batch_.begin] |= bit(*i - batch_.begin);
        conflicts_[*i - batch_.begin] |= bit(j - batch_.begin);
      }
    }
  }

  // Returns the rough cost of one visit, in which moving a number counts as several flops.
  double choose_wave() {
    wave_.clear();
    std::uint64_t barred = batch_.visited_bits;
    Index sources = 0;
    for (Index k = 0; k < batch_.end - batch_.begin; ++k) {
      if ((barred & bit(k)) != 0) continue;
      wave_.push_back(narrow(batch_.begin + k));
      barred |= conflicts_[k];
      sources += 1 + sets_[batch_.begin + k].size();
    }
    return 4 * real(sources * block_.size()) / real(size_of(wave_));
  }

  // Gives column j its entries for `visited_` from place `first` on, from those responses' columns.
  void cross(Index j, Index first) const {
    const ColumnStep& step = steps_[j - batch_.begin];
    const Index count = size_of(visited_) - first;
    float mixed[kBatchSize];
    double linked[kBatchSize];
    mix_rows(visited_c_ + first, count, step.sources.data(), step.weights.data(),
             size_of(step.sources), mixed);
    if (!step.links.empty()) {
      dot_columns(visited_z_ + first, step.linked.size(), step.linked.data(), count, linked);
      for (Index k = 0; k < count; ++k) mixed[k] += static_cast<float>(linked[k]);
    }
    for (Index k = 0; k < count; ++k)
      block_.c()[j][visited_[first + k]] = step.keep * visited_c_[first + k][j] + mixed[k];
  }

  void mix(const ColumnStep& step, Worker& worker, float* column) const {
    worker.columns.clear();
    for (const auto i : step.sources) worker.columns.push_back(block_.c()[i]);
    for (const auto i : step.links) worker.columns.push_back(link_columns_.of(i));
    worker.weights = step.weights;
    const bool foreseen = std::find(worker.columns.begin() + size_of(step.sources),
                                    worker.columns.end(), nullptr) == worker.columns.end();
    if (foreseen)
      worker.weights.insert(worker.weights.end(), step.link_weights.begin(),
                            step.link_weights.end());
    mix_columns(worker.columns.data(), worker.weights.data(), size_of(worker.weights),
                block_.size(), step.keep, column);
    if (foreseen) return;
    worker.weights.assign(step.linked.data(), step.linked.data() + step.linked.size());
    block_.packed_z().add_products(worker.weights.data(), column);
  }

  // Writes to nothing but response j's own columns, which no other visit of the wave reads.
  void visit(Index j, Worker& worker) {
    ColumnStep& step = steps_[j - batch_.begin];
    const auto result =
        worker.visitor.visit(block_, batch_, sets_.variables(), j, relaxation_, sets_[j], step);
    worker.worst = std::max(worker.worst, result);
    if (result == Visitor::Result::Indefinite) return;
    float* column = block_.c()[j];
    const float variance = column[j];
    mix(step, worker, column);
    column[j] = variance;
    cross(j, 0);
    worker.visitor.finish(j, sets_[j], block_.z().col(j));
  }

  void finish_wave() {
    float* const* c = block_.c();
    const Index earlier_waves = size_of(visited_);
    for (const auto j : wave_) {
      cross(j, earlier_waves);
      for (const auto i : visited_) c[i][j] = c[j][i];
      block_.publish_z(j);
      visited_c_[visited_.size()] = c[j];
      visited_z_[visited_.size()] = block_.z().col(j).data();
      visited_.push_back(j);
      batch_.visited_bits |= bit(j - batch_.begin);
    }
  }

  void write_rows() {
    const Index count = batch_.end - batch_.begin;
    pool_.for_each(blocks_in(block_.size(), kRowsAtOnce), 32 * real(kRowsAtOnce * count),
                   [&](Index task, int /*thread*/) {
                     const Index top = task * kRowsAtOnce;
                     const Index end = std::min(top + kRowsAtOnce, block_.size());
                     copy_to_rows(block_.c(), batch_.begin, count, top,
                                  std::min(end, batch_.begin));
                     copy_to_rows(block_.c(), batch_.begin, count, std::max(top, batch_.end), end);
                   });
  }

  Block& block_;
  WorkingSets& sets_;
  double relaxation_;
  ThreadPool& pool_;
  std::vector<Worker> workers_;
  Visitor::Result worst_ = Visitor::Result::Exact;
  Batch batch_;
  std::uint64_t conflicts_[kBatchSize] = {};
  ColumnStep steps_[kBatchSize];
  LinkColumns link_columns_;
  Indices wave_, visited_;
  const float* visited_c_[kBatchSize] = {};  // Their columns.
  const double* visited_z_[kBatchSize] = {};
};

}  // namespace

SweepReport sweep_block(Block& block, WorkingSets& sets, double relaxation,
                        const FitContext& context) {
  const double began = context.seconds();
  BlockSweep sweep(block, sets, relaxation, context.pool());
  SweepReport report;
  for (Index begin = 0; begin < block.size(); begin += kBatchSize) {
    if (context.out_of_time()) return {};
    report.result = sweep.run_batch(begin);
    if (report.result == Visitor::Result::Indefinite) return report;
  }
  report.change = 0;
  double sums = 0;
  double squared_sums = 0;
  for (Index j = 0; j < block.size(); ++j) {
    const WorkingSet& set = sets[j];
    report.change += set.change;
    report.step += set.last_step / real(block.size());
    double sum = 0;
    for (Index k = 0; k < size_of(set.column.index); ++k) {
      const bool link = set.column.index[k] < set.links;
      ++(link ? report.links : report.edges);
      sum += link ? 0 : std::abs(set.column.value[k]);
    }
    sums += sum;
    squared_sums += sum * sum;
  }
  report.coupling = sums > 0 ? squared_sums / sums : 0;
  report.seconds = context.seconds() - began;
  return report;
}

}  // namespace scamrce::detail
