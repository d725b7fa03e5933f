// Assertions that stay on in release builds, and data for the tests.
#pragma once

#include <cstdlib>
#include <iostream>
#include <random>

#include "scamrce/options.hpp"
#include "scamrce/solve.hpp"

inline void check(bool holds, const char* condition, const char* file, int line) {
  if (holds) return;
  std::cerr << file << ':' << line << ": failed: " << condition << '\n';
  std::abort();
}

#define CHECK(...) check(static_cast<bool>(__VA_ARGS__), #__VA_ARGS__, __FILE__, __LINE__)

template <class Error, class Call>
bool throws(Call call) {
  try {
    call();
  } catch (const Error&) {
    return true;
  }
  return false;
}

inline std::vector<scamrce::Solver> convex_solvers() {
  using scamrce::ProxGradient;
  using scamrce::ProxNewton;
  return {scamrce::DualAscent{}, ProxGradient{}, ProxGradient::aggressive(), ProxNewton{},
          ProxNewton::aggressive()};
}

// It branches, so that threads can share it.
inline std::vector<scamrce::Penalties> square_grid(scamrce::Index side) {
  const auto axis = scamrce::geometric_path({1, 1}, side, 0.01);
  std::vector<scamrce::Penalties> grid;
  for (const auto& row : axis)
    for (const auto& column : axis) grid.push_back({row.gamma, column.omega});
  return grid;
}

struct Sample {
  Sample(scamrce::Index n, scamrce::Index p, scamrce::Index q) : x(n, p), y(n, q) {
    std::mt19937 generator(7);
    std::normal_distribution<double> normal;
    for (scamrce::Index i = 0; i < n; ++i) {
      for (scamrce::Index j = 0; j < p; ++j) x(i, j) = 1 + 2 * normal(generator);
      for (scamrce::Index j = 0; j < q; ++j)
        y(i, j) = normal(generator) + (j < p ? x(i, j) / 2 : 0) + (j % 4 > 0 ? y(i, j - 1) / 2 : 3);
    }
  }

  scamrce::Matrix x, y;
};
