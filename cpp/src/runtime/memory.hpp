// Refuses work that cannot fit, since the system would kill the process instead of failing an
// allocation.
#pragma once

#include <string>

namespace scamrce::detail {

// Throws TooLarge if `doubles` more numbers exceed the machine's memory, the container's limit or
// the process's address-space limit.
void require_memory(double doubles, const char* purpose, const char* remedy);

// The least memory limit, in bytes, of this process's cgroup and of those that hold it. `root` is
// where /proc and /sys are.
double cgroup_memory_limit(const std::string& root = "");

}  // namespace scamrce::detail
