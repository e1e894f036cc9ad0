find_package(pybind11 REQUIRED)

pybind11_add_module(_native NO_EXTRAS
    module.cc blocks.cc kernels.cc learning.cc tables.cc values.cc words.cc)
target_link_libraries(_native PRIVATE gnuradio-mmpw hwy::hwy)
target_compile_options(_native PRIVATE -O1)
# As one file, pybind11's templates compile once.
set_target_properties(_native PROPERTIES UNITY_BUILD ON)

set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN;$ORIGIN/${MMPW_PACKAGE_TO_LIBRARY}")
install(TARGETS _native LIBRARY DESTINATION ${MMPW_PACKAGE_DIR})
