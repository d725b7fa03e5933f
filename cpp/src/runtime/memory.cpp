#include "runtime/memory.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <fstream>
#include <limits>

#include "scamrce/errors.hpp"

#ifdef _WIN32
#define NOMINMAX
#include <windows.h>
#else
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace scamrce::detail {
namespace {

#ifdef _WIN32
double available_bytes() {
  MEMORYSTATUSEX status{};
  status.dwLength = sizeof status;
  return GlobalMemoryStatusEx(&status) ? static_cast<double>(status.ullTotalPhys)
                                       : std::numeric_limits<double>::infinity();
}
#else
double available_bytes() {
  const auto page = static_cast<double>(sysconf(_SC_PAGESIZE));
  double mapped_pages = 0;
  double resident_pages = 0;
  double file_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages >> file_pages;

  double total = static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page;
  for (const char* file :
       {"/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"})
    if (double limit = 0; std::ifstream(file) >> limit) total = std::min(total, limit);
  // Resident pages of a mapped file can be evicted, so they do not count as taken.
  double available = total - (resident_pages - file_pages) * page;

  if (rlimit cap{}; getrlimit(RLIMIT_AS, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY)
    available = std::min(available, static_cast<double>(cap.rlim_cur) - mapped_pages * page);
  return std::max(available, 0.0);
}
#endif

std::string gigabytes(double bytes) {
  std::array<char, 48> text{};
  const int length = std::snprintf(text.data(), text.size(), "%.2f GB", bytes / 1e9);
  return {text.data(), static_cast<std::size_t>(length)};
}

}  // namespace

void require_memory(double doubles, const char* purpose, const char* remedy) {
  const double bytes = doubles * sizeof(double);
  if (bytes < 3e7) return;  // Asking the system would cost more than a small fit does.
  const double available = available_bytes();
  if (bytes > available)
    throw TooLarge(std::string(purpose) + " needs about " + gigabytes(bytes) + " of memory, but " +
                   gigabytes(available) + " is available. " + remedy);
}

}  // namespace scamrce::detail
