# Defines scamrce_add_library(): one static library that chooses its instruction set at run time.
#
# Each variant is linked into a single object, in which every symbol is made local except the public
# functions, which get the variant's name as a prefix. So no inline function, of Eigen or of the
# standard library, is shared between variants or with the host. The public names become indirect
# functions, which the loader binds once, all to the same variant.

include(CheckCXXSourceCompiles)

function(scamrce_can_dispatch result)
  set(CMAKE_REQUIRED_QUIET ON)
  check_cxx_source_compiles(
    "#include <cstdlib>
     #if !defined(__GLIBC__) && !defined(__FreeBSD__)
     #error The loader may not know indirect functions.
     #endif
     extern \"C\" {
     void chosen() {}
     auto* choose() { return &chosen; }
     void indirect() __attribute__((ifunc(\"choose\")));
     }
     int main() { indirect(); }"
    SCAMRCE_HAS_IFUNC)
  set(${result} OFF PARENT_SCOPE)
  if(SCAMRCE_HAS_IFUNC AND CMAKE_LINKER AND CMAKE_NM AND CMAKE_OBJCOPY)
    set(${result} ON PARENT_SCOPE)
  endif()
endfunction()

function(scamrce_add_dispatcher target variants)
  set(folder ${CMAKE_CURRENT_BINARY_DIR}/variants)
  set(objects "")
  foreach(isa IN LISTS variants)
    scamrce_add_core(scamrce_${isa} ${isa})
    # Neither intermediate code nor GCC's process-wide statics can be made local.
    target_compile_options(scamrce_${isa} PRIVATE -fno-lto
                                                  $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
    add_custom_command(
      OUTPUT ${folder}/${isa}.o ${folder}/${isa}.inc
      COMMAND ${CMAKE_COMMAND} -DARCHIVE=$<TARGET_FILE:scamrce_${isa}> -DISA=${isa}
              -DFOLDER=${folder} -DLINKER=${CMAKE_LINKER} -DNM=${CMAKE_NM}
              -DOBJCOPY=${CMAKE_OBJCOPY} -P ${PROJECT_SOURCE_DIR}/cmake/isolate.cmake
      DEPENDS scamrce_${isa} ${PROJECT_SOURCE_DIR}/cmake/isolate.cmake
      COMMENT "Isolating the ${isa} variant"
      VERBATIM)
    list(APPEND objects ${folder}/${isa}.o)
  endforeach()

  # Each level of processor gets the fastest variant that it can run.
  foreach(isa baseline avx2 avx512)
    if(isa IN_LIST variants)
      set(fastest ${isa})
    endif()
    set(for_${isa} ${fastest})
  endforeach()
  configure_file(${PROJECT_SOURCE_DIR}/cmake/dispatch.cpp.in ${folder}/dispatch.cpp @ONLY)
  add_library(${target} STATIC ${folder}/dispatch.cpp ${folder}/baseline.inc ${objects})
  target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
  # The choice is made before the C library, or a sanitizer, has started.
  target_compile_options(${target} PRIVATE -O2 -fno-lto -fno-stack-protector -fno-sanitize=all)
  scamrce_set_interface(${target})
endfunction()

# Also sets SCAMRCE_VARIANTS to those that it holds.
function(scamrce_add_library target)
  set(variants ${SCAMRCE_VARIANTS})
  list(LENGTH variants count)
  if(count GREATER 1)
    if(NOT "baseline" IN_LIST variants OR "native" IN_LIST variants)
      message(FATAL_ERROR "SCAMRCE_ISA is '${SCAMRCE_ISA}'. A list for the C++ library needs "
                          "baseline, and cannot have native.")
    endif()
    scamrce_can_dispatch(possible)
    if(possible)
      list(JOIN variants ", " names)
      message(STATUS "scamrce chooses at run time among: ${names}")
      scamrce_add_dispatcher(${target} "${variants}")
      return()
    endif()
    message(WARNING "scamrce is built for the baseline instruction set alone, which is slow: this "
                    "toolchain cannot choose at run time. Set SCAMRCE_ISA to avx2 if every "
                    "processor that runs it has AVX2, or to baseline to silence this.")
    set(variants baseline)
    set(SCAMRCE_VARIANTS baseline PARENT_SCOPE)
  endif()
  scamrce_add_core(${target} ${variants})
endfunction()
