cmake_minimum_required(VERSION 3.21)
project(fieldsampling_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)

option(PYTHON_ONLY "Leave out the C++ type support, which takes half of the build's time" OFF)
if(PYTHON_ONLY)
  list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces EXCLUDE REGEX "^[a-z_]*_cpp:")
endif()

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces)

if(PYTHON_ONLY)
  # Most of the remaining time goes into reading the same headers again for each message.
  foreach(part generator_py typesupport_c typesupport_fastrtps_c typesupport_introspection_c)
    set_target_properties(${PROJECT_NAME}__rosidl_${part} PROPERTIES
      UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  endforeach()
endif()

# Python type support exports the include folders of the Python it was built with. Nothing needs
# them, and CMake refuses those of a wheel's build machine and those of a .venv in this checkout.
get_directory_property(imported IMPORTED_TARGETS)
get_directory_property(built BUILDSYSTEM_TARGETS)
foreach(target IN LISTS imported built)
  if(target MATCHES "__rosidl_generator_py$")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "")
  endif()
endforeach()

# The generator has already claimed this name for ament_python_install_package, with an empty
# __init__.py. Give it ours, and install the sources beside what it generates.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY config launch worlds DESTINATION share/${PROJECT_NAME}
  PATTERN "*.pyc" EXCLUDE
  PATTERN "__pycache__" EXCLUDE)

function(install_command name module destination)
  configure_file(cmake/command.py.in commands/${name} @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/commands/${name}" DESTINATION ${destination})
endfunction()

install_command(fieldsampling cli.main bin)
foreach(node belief_server field_sensor fusion_node gazebo_bridge kinematic_sim recorder robot_agent)
  install_command(${node} ros.${node} lib/${PROJECT_NAME})
endforeach()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
