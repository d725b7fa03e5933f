# Turns SCAMRCE_ISA into SCAMRCE_VARIANTS: the instruction sets to compile for, slowest first.
# SCAMRCE_LOCAL_BUILD tells that they were chosen for the machine that builds them.

include(CheckCXXSourceRuns)

# For a build that is used where it is made. The baseline stays, so that it still runs anywhere.
function(scamrce_local_variants result)
  set(CMAKE_REQUIRED_INCLUDES ${PROJECT_SOURCE_DIR}/cpp/src)
  set(CMAKE_REQUIRED_QUIET ON)
  set(CMAKE_CXX_STANDARD 17)
  foreach(name Avx512 Avx2 Baseline)
    check_cxx_source_runs(
      "#include \"runtime/processor.hpp\"
       using namespace scamrce::detail;
       int main() { return best_isa(this_processor()) == Isa::${name} ? 0 : 1; }"
      SCAMRCE_BEST_IS_${name})
    if(SCAMRCE_BEST_IS_${name})
      string(TOLOWER ${name} best)
      set(${result} baseline ${best} PARENT_SCOPE)
      return()
    endif()
  endforeach()
endfunction()

set(every_variant baseline)
if(CMAKE_OSX_ARCHITECTURES)
  set(SCAMRCE_PROCESSOR "${CMAKE_OSX_ARCHITECTURES}")
elseif(CMAKE_CXX_COMPILER_ARCHITECTURE_ID)
  set(SCAMRCE_PROCESSOR ${CMAKE_CXX_COMPILER_ARCHITECTURE_ID})
else()
  set(SCAMRCE_PROCESSOR ${CMAKE_SYSTEM_PROCESSOR})
endif()
if(SCAMRCE_PROCESSOR MATCHES "^(x86_64|AMD64|amd64|x64)$" AND CMAKE_SIZEOF_VOID_P EQUAL 8)
  list(APPEND every_variant avx2 avx512)
endif()

set(wanted ${SCAMRCE_ISA})
if(NOT wanted OR wanted STREQUAL "all")
  set(wanted ${every_variant})
  if(SCAMRCE_PYTHON AND NOT SCAMRCE_ISA AND "avx2" IN_LIST every_variant
     AND NOT CMAKE_CROSSCOMPILING AND NOT DEFINED ENV{CIBUILDWHEEL})
    scamrce_local_variants(wanted)
    set(SCAMRCE_LOCAL_BUILD ON)
  endif()
endif()

set(SCAMRCE_VARIANTS "")
foreach(isa IN LISTS every_variant ITEMS native)
  if(isa IN_LIST wanted)
    list(APPEND SCAMRCE_VARIANTS ${isa})
    list(REMOVE_ITEM wanted ${isa})
  endif()
endforeach()
if(wanted)
  list(JOIN every_variant ", " allowed)
  message(FATAL_ERROR "SCAMRCE_ISA has '${wanted}'. For ${SCAMRCE_PROCESSOR}, use all, native "
                      "or a list out of: ${allowed}.")
endif()
