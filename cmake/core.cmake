# Defines scamrce_add_core(), which compiles the solver once with a given set of flags.

file(GLOB_RECURSE SCAMRCE_SOURCES CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/cpp/src/*.cpp)

if(MSVC)
  set(SCAMRCE_FLAGS_avx2 /arch:AVX2)
  set(SCAMRCE_FLAGS_avx512 /arch:AVX512)
else()
  set(SCAMRCE_FLAGS_avx2 -mavx2 -mfma)
  set(SCAMRCE_FLAGS_avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl)
  set(SCAMRCE_FLAGS_native -march=native)
endif()

if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 warns about the deliberately undefined values in its own AVX-512 intrinsics, and
  # at -O1 about Eigen's.
  set(SCAMRCE_QUIET_INTRINSICS -Wno-maybe-uninitialized -Wno-uninitialized)
endif()

function(scamrce_set_warnings target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow
                                             $<$<BOOL:${SCAMRCE_WERROR}>:-Werror>)
  endif()
endfunction()

# For every target that includes the private headers.
function(scamrce_use_headers target)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  if(MSVC)
    target_compile_options(${target} PRIVATE /bigobj /utf-8)
    # Otherwise a mutex crashes if the process has already loaded an older msvcp140.dll.
    target_compile_definitions(${target} PRIVATE _DISABLE_CONSTEXPR_MUTEX_CONSTRUCTOR)
  elseif(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    target_compile_options(${target} PRIVATE -Wa,-mbig-obj)
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${SCAMRCE_UNITY})
  scamrce_set_warnings(${target})
endfunction()

# For a target that shares Eigen's types with the core of one instruction set.
function(scamrce_use_internals target isa)
  scamrce_use_headers(${target})
  target_include_directories(${target} SYSTEM PRIVATE ${SCAMRCE_EIGEN_INCLUDE})
  # Eigen's inline functions differ with its version and the instruction set. Under a private name
  # they cannot be merged with a host's, which is how mixed flags crash on alignment.
  target_compile_definitions(${target} PRIVATE Eigen=scamrce_eigen EIGEN_DONT_PARALLELIZE)
  target_compile_options(${target} PRIVATE ${SCAMRCE_FLAGS_${isa}})
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -ffp-contract=fast -fno-math-errno)
  endif()
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND NOT isa STREQUAL "baseline")
    # On Windows, GCC spills AVX registers with aligned moves to a stack that it does not align.
    target_compile_options(${target} PRIVATE -Wa,-muse-unaligned-vector-move)
  endif()
  if(SCAMRCE_PROCESSOR MATCHES "aarch64|arm64" AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # Scheduling before registers are allocated spills the wide tile to the stack. The ABI notes
    # concern only compilers before GCC 10.
    target_compile_options(${target} PRIVATE -fno-schedule-insns -Wno-psabi)
  endif()
  if(isa MATCHES "avx512|native")
    target_compile_options(${target} PRIVATE ${SCAMRCE_QUIET_INTRINSICS})
  endif()
endfunction()

# For a target that others link to.
function(scamrce_set_interface target)
  target_include_directories(
    ${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                     $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_link_libraries(${target} PUBLIC Threads::Threads)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                                             CXX_VISIBILITY_PRESET hidden
                                             VISIBILITY_INLINES_HIDDEN ON)
endfunction()

# Each batch parses and instantiates Eigen anew, so there are few. They follow the folders, so that
# a new file does not move others into a batch where their local names clash.
function(scamrce_batch_sources target)
  foreach(source IN LISTS SCAMRCE_SOURCES)
    file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR}/cpp/src ${source})
    if(name MATCHES "^(runtime|linalg|data|model)/")
      set(batch foundations)
    elseif(name MATCHES "^solvers/(lasso|dual)/")
      set(batch dual)
    elseif(name MATCHES "^solvers/screened/")
      set(batch screened)
    else()
      set(batch rest)
    endif()
    set_source_files_properties(${source} PROPERTIES UNITY_GROUP ${batch})
  endforeach()
  # windows.h makes macros of ordinary words, such as "near" and "small".
  set_source_files_properties(${PROJECT_SOURCE_DIR}/cpp/src/runtime/memory.cpp
                              PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE GROUP)
endfunction()

# Beside a faster variant the baseline seldom runs, and where it was built, never.
function(scamrce_compile_quickly target)
  if(NOT CMAKE_CXX_FLAGS_RELEASE MATCHES "-O3")
    return()
  endif()
  if(SCAMRCE_LOCAL_BUILD)
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O1> ${SCAMRCE_QUIET_INTRINSICS})
    set_target_properties(${target} PROPERTIES UNITY_BUILD_MODE BATCH UNITY_BUILD_BATCH_SIZE 0)
  else()
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
endfunction()

function(scamrce_add_core target isa)
  add_library(${target} STATIC ${SCAMRCE_SOURCES})
  scamrce_set_interface(${target})
  scamrce_use_internals(${target} ${isa})
  scamrce_batch_sources(${target})
  if(isa STREQUAL "baseline" AND NOT SCAMRCE_VARIANTS STREQUAL "baseline")
    scamrce_compile_quickly(${target})
  endif()
endfunction()
