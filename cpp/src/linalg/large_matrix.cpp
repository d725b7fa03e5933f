#include "linalg/large_matrix.hpp"

#include <memory>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace scamrce::detail {

void advise_huge_pages([[maybe_unused]] void* first, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21U;
  if (std::align(kHugePage, kHugePage, first, bytes) != nullptr)
    madvise(first, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
#endif
}

void resize_large(Mat& matrix, Index rows, Index cols) {
  const bool fresh = matrix.size() != rows * cols;
  matrix.resize(rows, cols);
  if (fresh) advise_huge_pages(matrix.data(), matrix.size() * sizeof(double));
}

void copy(MatRef to, const ConstMatRef& from, ThreadPool& pool) {
  constexpr Index kColumns = 32;
  pool.for_each(blocks_in(from.cols(), kColumns), 8 * real(kColumns * from.rows()),
                [&](Index task, int /*thread*/) {
                  const Index count = std::min(kColumns, from.cols() - task * kColumns);
                  to.middleCols(task * kColumns, count) = from.middleCols(task * kColumns, count);
                });
}

void assign(Mat& to, const ConstMatRef& from, ThreadPool& pool) {
  resize_large(to, from.rows(), from.cols());
  copy(to, from, pool);
}

}  // namespace scamrce::detail
