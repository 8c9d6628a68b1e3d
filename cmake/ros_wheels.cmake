# For builds against the ROS wheels only; pass it as CMAKE_PROJECT_INCLUDE.
# Their Python message targets list include folders of the machine that built them, and CMake
# refuses to generate while an imported target names a missing folder.
function(ddeso_forget_foreign_includes)
  get_directory_property(imported IMPORTED_TARGETS)
  foreach(target IN LISTS imported)
    if(target MATCHES "__rosidl_generator_py$")
      set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
    endif()
  endforeach()
endfunction()
cmake_language(DEFER CALL ddeso_forget_foreign_includes)
