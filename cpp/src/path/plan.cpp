#include "path/plan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "linalg/types.hpp"

namespace scamrce::detail {

Plan::Plan(const std::vector<Penalties>& penalties, Index p, Index q) : children(penalties.size()) {
  // How much of the solution the links' penalty governs. The quarter keeps it from vanishing.
  const double link_share = (real(p) + 0.25) / (real(p) + real(q) / 2 + 0.25);
  const auto bounded_log = [](double value) { return std::log(std::clamp(value, 1e-300, 1e300)); };
  std::vector<Penalties> logs;
  logs.reserve(penalties.size());
  for (const Penalties& pair : penalties)
    logs.push_back({bounded_log(pair.gamma), bounded_log(pair.omega)});
  std::vector<Index> order(penalties.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return logs[a].gamma + logs[a].omega > logs[b].gamma + logs[b].omega;
  });

  // A sparser solution is the better start, so a neighbour above on both axes is preferred.
  std::vector<Index> parent(order.size(), -1);
  for (Index at = 1; at < size_of(order); ++at) {
    const Penalties here = logs[order[at]];
    std::pair<bool, double> nearest{true, kInfinity};
    for (Index before = at - 1; before >= 0; --before) {
      const double gamma = logs[order[before]].gamma - here.gamma;
      const double omega = logs[order[before]].omega - here.omega;
      const std::pair<bool, double> distance{
          gamma < 0 || omega < 0,
          link_share * std::abs(gamma) + (1 - link_share) * std::abs(omega)};
      if (!(distance < nearest)) continue;
      nearest = distance;
      parent[order[at]] = order[before];
    }
  }
  starts.reserve(order.size());
  for (const Index fit : order) starts.push_back({fit, parent[fit]});

  std::vector<Index> descendants(order.size());
  for (Index at = size_of(order) - 1; at >= 0; --at) {
    const Index node = order[at];
    std::stable_sort(children[node].begin(), children[node].end(),
                     [&](Index a, Index b) { return descendants[a] < descendants[b]; });
    leaves += children[node].empty() ? 1 : 0;
    if (at == 0) break;
    descendants[parent[node]] += descendants[node] + 1;
    children[parent[node]].push_back(node);
  }
}

}  // namespace scamrce::detail
