// The container's memory limit, read from imitations of /proc and /sys.
#include <filesystem>
#include <fstream>
#include <limits>
#include <map>

#include "check.hpp"
#include "runtime/memory.hpp"

namespace {

double limit_of(const std::string& membership, const std::map<std::string, std::string>& files) {
  const std::filesystem::path root = "imitated_cgroups";
  const auto write = [&](const std::string& name, const std::string& text) {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name, std::ios::binary) << text << '\n';
  };
  write("proc/self/cgroup", membership);
  for (const auto& [name, text] : files) write("sys/fs/cgroup/" + name, text);
  const double limit = scamrce::detail::cgroup_memory_limit(root.string());
  std::filesystem::remove_all(root);
  return limit;
}

}  // namespace

int main() {
  const double none = std::numeric_limits<double>::infinity();
  CHECK(limit_of("0::/", {{"memory.max", "4000"}}) == 4000);
  CHECK(limit_of("0::/", {{"memory.max", "max"}}) == none);
  CHECK(limit_of("0::/job", {{"other/memory.max", "1"}}) == none);
  CHECK(limit_of("0::/job/step", {{"job/memory.max", "30"}, {"job/step/memory.max", "max"}}) == 30);
  CHECK(limit_of("0::/job/step", {{"job/memory.max", "30"}, {"job/step/memory.max", "20"}}) == 20);
  const std::string version_1 = "5:cpu:/other\n4:blkio,memory:/job/a:b\n0::/";
  CHECK(limit_of(version_1, {{"memory/job/memory.limit_in_bytes", "50"}}) == 50);
  CHECK(limit_of(version_1, {{"memory/memory.limit_in_bytes", "60"}}) == 60);
  CHECK(limit_of(version_1, {{"memory/other/memory.limit_in_bytes", "1"}}) == none);
}
