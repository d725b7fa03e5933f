// A trace or a callback leaves every bit of a fit as it was, and what they are told is true.
#include <cmath>
#include <scamrce/scamrce.hpp>

#include "check.hpp"

namespace scamrce {
namespace {

bool identical(const Fit& a, const Fit& b) {
  return a.links.values == b.links.values && a.omega.values == b.omega.values &&
         a.iterations == b.iterations && a.objective == b.objective && a.gap == b.gap;
}

void watching_changes_nothing(const Sample& data, Penalties lambda, double delta) {
  const Problem problem(data.x, data.y);
  const auto path = geometric_path(lambda, 2, 0.8);
  Options options;
  options.delta = delta;
  const std::vector<Fit> plain = solve_path(problem, path, options);
  options.tol = 1e-9;
  const std::vector<Fit> optima = solve_path(problem, path, options);
  options.tol = Options().tol;

  std::vector<std::vector<Iteration>> rows(2);
  options.callback = [&](const Progress& progress) {
    if (!progress.heartbeat) rows[progress.fit].push_back(progress.latest);
    return true;
  };
  for (const bool trace : {false, true}) {
    options.trace = trace;
    rows.assign(2, {});
    const std::vector<Fit> fits = solve_path(problem, path, options);
    for (std::size_t k = 0; k < 2; ++k) {
      CHECK(fits[k].converged() && identical(fits[k], plain[k]));
      CHECK(fits[k].iterations > 1);
      CHECK(Index(rows[k].size()) == fits[k].iterations);
      CHECK(fits[k].trace.size() == (trace ? rows[k].size() : 0));
      CHECK(rows[k].back().gap == fits[k].gap && rows[k].back().objective == fits[k].objective);
      for (const Iteration& row : rows[k]) {
        CHECK(!trace || (std::isfinite(row.objective) && std::isfinite(row.gap)));
        const double excess = (row.objective - optima[k].objective) / double(data.y.cols());
        CHECK(!(excess < -1e-9) && !(excess > row.gap + 1e-12));
      }
    }
  }
}

}  // namespace
}  // namespace scamrce

int main() {
  scamrce::watching_changes_nothing({50, 10, 20}, {0.1, 0.05}, 0);
  scamrce::watching_changes_nothing({50, 10, 20}, {0.1, 0.05}, 0.3);
  scamrce::watching_changes_nothing({30, 410, 8}, {0.6, 0.1}, 0);
  scamrce::watching_changes_nothing({400, 0, 140}, {0, 0.17}, 0);     // Exact groups.
  scamrce::watching_changes_nothing({2000, 8, 140}, {0.3, 0.15}, 0);  // Guessed groups.
  scamrce::watching_changes_nothing({400, 260, 60}, {0.1, 0.05}, 0);  // Loose sweeps.
}
