# A script for dispatch.cmake. From the ARCHIVE of one ISA it writes, in FOLDER, an object that
# exports only the public functions under a prefix, and the list of their names.

function(run)
  execute_process(COMMAND ${ARGN} OUTPUT_VARIABLE output COMMAND_ERROR_IS_FATAL ANY)
  set(output "${output}" PARENT_SCOPE)
endfunction()

set(stem ${FOLDER}/${ISA})
run(${LINKER} -r --whole-archive ${ARCHIVE} -o ${stem}.whole)

# The functions that are not inline, and are in the namespace scamrce but not in scamrce::detail.
run(${NM} --extern-only --defined-only --format=posix ${stem}.whole)
string(REGEX MATCHALL "\n_ZN[KRO]*7scamrce[A-Za-z0-9_]* T" functions "\n${output}")
list(FILTER functions EXCLUDE REGEX "^\n_ZN[KRO]*7scamrce6detail")
list(TRANSFORM functions REPLACE "\n(.*) T" "\\1")
set(renames "")
set(entries "")
foreach(name IN LISTS functions)
  string(APPEND renames "${name} scamrce_${ISA}${name}\n")
  string(APPEND entries "SCAMRCE_ENTRY(${name})\n")
endforeach()
file(WRITE ${stem}.renames "${renames}")
file(WRITE ${stem}.inc "${entries}")

# Without their groups, the final link cannot discard this variant's inline functions for another's.
run(${OBJCOPY} --redefine-syms=${stem}.renames --remove-section=.group ${stem}.whole)
# Type information is only data. It stays shared, because libc++ matches exceptions by its address.
# Clang makes some of it strong, which two variants could not both define.
run(${OBJCOPY} --wildcard --keep-global-symbol=scamrce_${ISA}_*
    --keep-global-symbol=_ZTIN7scamrce* --keep-global-symbol=_ZTSN7scamrce*
    --weaken-symbol=_ZTIN7scamrce* --weaken-symbol=_ZTSN7scamrce* ${stem}.whole ${stem}.o)
file(REMOVE ${stem}.whole ${stem}.renames)
