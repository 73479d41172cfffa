cmake_minimum_required(VERSION 3.20)
project(krylov_beam_ros)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB messages RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}" CONFIGURE_DEPENDS msg/*.msg)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES builtin_interfaces geometry_msgs std_msgs)

# The generator has already called ament_python_install_package for this name, and a second call is an error,
# so the sources are installed over its package. CMake skips a file whose time matches the installed one's,
# which could leave the generator's empty __init__.py in place: make that one ours too.
configure_file(${PROJECT_NAME}/__init__.py rosidl_generator_py/${PROJECT_NAME}/__init__.py COPYONLY)
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}"
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.nbi" EXCLUDE PATTERN "*.nbc" EXCLUDE)

install(
  PROGRAMS scripts/beamformer scripts/camera scripts/capture scripts/capture_beamformer scripts/demo
    scripts/krylov-beam scripts/simulator scripts/transcriber scripts/view
  DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/krylov-beam DESTINATION bin)
install(DIRECTORY config launch resource DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(FILES resource/${PROJECT_NAME} DESTINATION share/ament_index/resource_index/packages)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
