# These include the private headers, so they are compiled as the library is.
set(internal_tests linalg)
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  list(APPEND internal_tests allocation)
endif()
foreach(name IN LISTS internal_tests ITEMS api host)
  add_executable(test_${name} test_${name}.cpp)
  target_link_libraries(test_${name} PRIVATE scamrce::scamrce)
  add_test(NAME ${name} COMMAND test_${name})
  if(name IN_LIST internal_tests)
    scamrce_use_internals(test_${name} ${SCAMRCE_ISA})
  else()
    scamrce_set_warnings(test_${name})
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
