#include "runtime/memory.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <fstream>
#include <limits>

#include "scamrce/errors.hpp"

#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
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

  const double total =
      std::min(static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page, cgroup_memory_limit());
  // Resident pages of a mapped file can be evicted, so they do not count as taken.
  double available = total - (resident_pages - file_pages) * page;

  if (rlimit cap{}; getrlimit(RLIMIT_AS, &cap) == 0 && cap.rlim_cur != RLIM_INFINITY)
    available = std::min(available, static_cast<double>(cap.rlim_cur) - mapped_pages * page);
  return std::max(available, 0.0);
}
#endif

// A container sees only some of the folders, and "max" means no limit.
double least_limit(const std::string& mount, std::string group, const char* file) {
  double least = std::numeric_limits<double>::infinity();
  for (;; group.erase(group.rfind('/'))) {
    if (double limit = 0; std::ifstream(mount + group + file) >> limit)
      least = std::min(least, limit);
    if (group.find('/') == std::string::npos) return least;
  }
}

std::string gigabytes(double bytes) {
  std::array<char, 48> text{};
  const int length = std::snprintf(text.data(), text.size(), "%.2f GB", bytes / 1e9);
  return {text.data(), static_cast<std::size_t>(length)};
}

}  // namespace

double cgroup_memory_limit(const std::string& root) {
  double least = std::numeric_limits<double>::infinity();
  std::ifstream memberships(root + "/proc/self/cgroup");
  std::string hierarchy;
  std::string controllers;
  std::string group;
  while (std::getline(memberships, hierarchy, ':') && std::getline(memberships, controllers, ':') &&
         std::getline(memberships, group)) {
    if (controllers.empty())
      least = std::min(least, least_limit(root + "/sys/fs/cgroup", group, "/memory.max"));
    else if (("," + controllers + ",").find(",memory,") != std::string::npos)
      least = std::min(
          least, least_limit(root + "/sys/fs/cgroup/memory", group, "/memory.limit_in_bytes"));
  }
  return least;
}

void require_memory(double doubles, const char* purpose, const char* remedy) {
  const double bytes = doubles * sizeof(double);
  if (bytes < 3e7) return;  // Asking the system would cost more than a small fit does.
  const double available = available_bytes();
  if (bytes > available)
    throw TooLarge(std::string(purpose) + " needs about " + gigabytes(bytes) + " of memory, but " +
                   gigabytes(available) + " is available. " + remedy);
}

}  // namespace scamrce::detail
