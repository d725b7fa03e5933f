// Numbers in messages.
#pragma once

#include <cmath>
#include <locale>
#include <sstream>
#include <string>

namespace scamrce::detail {

// The next number above a positive one that has two significant digits.
inline std::string rounded_up(double value) {
  const double unit = std::pow(10, std::floor(std::log10(value)) - 1);
  std::ostringstream text;
  text.imbue(std::locale::classic());
  text << (std::floor(value / unit) + 1) * unit;
  return text.str();
}

}  // namespace scamrce::detail
