# The folders mirror cpp/src. Tests outside api/ and runtime/ include private headers, so they are
# compiled as the library is.
file(GLOB_RECURSE tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.cpp)
if(NOT CMAKE_SYSTEM_NAME STREQUAL "Linux")
  list(FILTER tests EXCLUDE REGEX "test_allocation|test_thread_exit")
endif()
foreach(source IN LISTS tests)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_include_directories(${name} PRIVATE .)
  target_link_libraries(${name} PRIVATE scamrce::scamrce)
  add_test(NAME ${name} COMMAND ${name})
  if(NOT source MATCHES "^(api|runtime)/")
    scamrce_use_internals(${name} ${SCAMRCE_ISA})
  else()
    scamrce_set_warnings(${name})
  endif()
endforeach()

if(TARGET test_allocation)
  target_link_options(test_allocation PRIVATE "LINKER:--wrap=malloc,--wrap=_Znwm")
endif()

# A host with its own Eigen, and other instruction-set flags than the library has.
target_include_directories(test_host SYSTEM PRIVATE ${SCAMRCE_EIGEN_INCLUDE})
if(NOT MSVC)
  target_compile_options(test_host PRIVATE -O0)  # Leaves every inline function to the linker.
endif()
if(SCAMRCE_ISA STREQUAL "baseline")
  target_compile_options(test_host PRIVATE ${SCAMRCE_FLAGS_native} ${SCAMRCE_QUIET_INTRINSICS})
endif()
