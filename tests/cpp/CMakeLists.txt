# The folders mirror cpp/src.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS test_*.cpp)
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  list(FILTER sources EXCLUDE REGEX "/test_(allocation|thread_exit).cpp$")
endif()

# The variant that the tests of internals use. A library of several keeps their symbols to itself.
list(GET SCAMRCE_VARIANTS 0 isa)
set(internals scamrce)
if(TARGET scamrce_${isa})
  set(internals scamrce_${isa})
endif()

foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_include_directories(${name} PRIVATE .)
  add_test(NAME ${name} COMMAND ${name})
  file(STRINGS ${source} private_headers REGEX "^#include \"[a-z]+/")
  list(FILTER private_headers EXCLUDE REGEX "\"scamrce/")
  if(private_headers)
    target_link_libraries(${name} PRIVATE ${internals})
    scamrce_use_internals(${name} ${isa})
  else()
    target_link_libraries(${name} PRIVATE scamrce::scamrce)
    scamrce_set_warnings(${name})
  endif()
endforeach()

if(TARGET test_allocation)
  target_link_options(test_allocation PRIVATE "LINKER:--wrap=malloc,--wrap=_Znwm")
endif()

if(TARGET test_thread_exit)
  target_compile_definitions(test_thread_exit PRIVATE SCAMRCE_SKIPPED=77)
  set_tests_properties(test_thread_exit PROPERTIES SKIP_RETURN_CODE 77)
endif()

list(JOIN SCAMRCE_VARIANTS " " variants)
target_compile_definitions(test_instruction_set PRIVATE SCAMRCE_VARIANTS="${variants}")

# A host with its own Eigen, and other instruction-set flags than the library has.
target_include_directories(test_host SYSTEM PRIVATE ${SCAMRCE_EIGEN_INCLUDE})
if(NOT MSVC)
  target_compile_options(test_host PRIVATE -O0)  # Leaves every inline function to the linker.
endif()
if(isa STREQUAL "baseline" AND NOT CMAKE_CROSSCOMPILING)
  target_compile_options(test_host PRIVATE ${SCAMRCE_FLAGS_native} ${SCAMRCE_QUIET_INTRINSICS})
endif()
