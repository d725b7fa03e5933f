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
  # GCC 12 warns about the deliberately undefined values in its own AVX-512 intrinsics.
  set(SCAMRCE_QUIET_INTRINSICS -Wno-maybe-uninitialized -Wno-uninitialized)
endif()

function(scamrce_set_warnings target)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow
                                             $<$<BOOL:${SCAMRCE_WERROR}>:-Werror>)
  endif()
endfunction()

# For every target that includes the private headers.
function(scamrce_use_internals target isa)
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  target_include_directories(${target} SYSTEM PRIVATE ${SCAMRCE_EIGEN_INCLUDE})
  # Eigen's inline functions differ with its version and the instruction set. Under a private name
  # they cannot be merged with a host's, which is how mixed flags crash on alignment.
  target_compile_definitions(${target} PRIVATE Eigen=scamrce_eigen EIGEN_DONT_PARALLELIZE)
  target_compile_options(${target} PRIVATE ${SCAMRCE_FLAGS_${isa}})
  if(MSVC)
    target_compile_options(${target} PRIVATE /bigobj /utf-8)
  else()
    target_compile_options(${target} PRIVATE -ffp-contract=fast -fno-math-errno)
  endif()
  if(isa MATCHES "avx512|native")
    target_compile_options(${target} PRIVATE ${SCAMRCE_QUIET_INTRINSICS})
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${SCAMRCE_UNITY}
                                             UNITY_BUILD_BATCH_SIZE 14)
  scamrce_set_warnings(${target})
endfunction()

function(scamrce_add_core target isa)
  if(NOT isa MATCHES "^(baseline|avx2|avx512|native)$")
    message(FATAL_ERROR "SCAMRCE_ISA is '${isa}'. Use baseline, avx2, avx512 or native.")
  endif()
  add_library(${target} STATIC ${SCAMRCE_SOURCES})
  target_include_directories(
    ${target} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>
                     $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_compile_features(${target} PUBLIC cxx_std_17)
  target_link_libraries(${target} PUBLIC Threads::Threads)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON
                                             CXX_VISIBILITY_PRESET hidden
                                             VISIBILITY_INLINES_HIDDEN ON)
  scamrce_use_internals(${target} ${isa})
endfunction()
