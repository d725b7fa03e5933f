// A normal variable of unit variance, given that it is positive.
#pragma once

#include <cmath>

namespace scamrce::detail {

struct TruncatedNormal {
  // The probability of being positive is mass * exp(log_scale), so that it cannot underflow.
  double mass;
  double log_scale;
  double mean;
  double variance;
};

// `centre` is the mean before truncation.
inline TruncatedNormal truncate_at_zero(double centre) {
  constexpr double kDensityAtZero = 0.3989422804014327;
  constexpr double kRootHalf = 0.7071067811865476;
  // Beyond this the plain formulas lose a third of their digits to cancellation.
  constexpr double kTail = 6;
  // Enough for full precision in the tail.
  constexpr int kTerms = 24;

  const double exponent = -centre * centre / 2;
  if (centre > -kTail) {
    const double mass = std::erfc(-centre * kRootHalf) / 2;
    const double hazard = kDensityAtZero * std::exp(exponent) / mass;
    return {mass, 0, centre + hazard, 1 - hazard * (centre + hazard)};
  }
  // Laplace's continued fraction: hazard = x + 1 / (x + 2 / (x + 3 / ...)), for x = -centre.
  double rest = 0;
  for (int term = kTerms; term > 1; --term) rest = term / (rest - centre);
  const double mean = 1 / (rest - centre);
  return {kDensityAtZero / (mean - centre), exponent, mean, mean * (rest - mean)};
}

}  // namespace scamrce::detail
