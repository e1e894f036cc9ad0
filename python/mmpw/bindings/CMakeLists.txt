find_package(pybind11 REQUIRED)

pybind11_add_module(_native NO_EXTRAS module.cc blocks.cc kernels.cc values.cc)
target_link_libraries(_native PRIVATE gnuradio-mmpw hwy::hwy)
target_compile_options(_native PRIVATE -Wall -Wextra -O1)

cmake_path(ABSOLUTE_PATH MMPW_PACKAGE_DIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE package_dir)
file(RELATIVE_PATH to_library ${package_dir} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN;$ORIGIN/${to_library}")
install(TARGETS _native LIBRARY DESTINATION ${MMPW_PACKAGE_DIR})
