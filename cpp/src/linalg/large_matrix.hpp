// Large matrices on huge pages, where the system grants them on request. Gathering from W is then
// no longer bound by address translation, and a fresh matrix takes far fewer page faults.
#pragma once

#include "linalg/types.hpp"
#include "runtime/thread_pool.hpp"

namespace scamrce::detail {

// For memory that has not been written yet.
void advise_huge_pages(void* first, std::size_t bytes);
// As Mat::resize: the contents are kept only if the size is unchanged.
void resize_large(Mat& matrix, Index rows, Index cols);

// to = from, on the pool's threads.
void copy(MatRef to, const ConstMatRef& from, ThreadPool& pool);
void assign(Mat& to, const ConstMatRef& from, ThreadPool& pool);

}  // namespace scamrce::detail
