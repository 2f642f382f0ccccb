# The ROS 2 wheels export the Python and NumPy include folders of the machine that built them, and CMake
# refuses an imported target whose include folder is missing. This drops them once every package is found;
# the generators add this machine's own. Pass it as -DCMAKE_PROJECT_INCLUDE=<this file>.
function(platoon_wm_drop_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    if(folders)
      list(FILTER folders EXCLUDE REGEX "^/opt/python/")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${folders}")
    endif()
  endforeach()
endfunction()

cmake_language(DEFER CALL platoon_wm_drop_missing_includes)
