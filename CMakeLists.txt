cmake_minimum_required(VERSION 3.20)
project(gr-mmpw VERSION 1.0.0 LANGUAGES C CXX)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
add_compile_options(-Wall -Wextra)
include(GNUInstallDirs)

# GNU Radio sets PYTHON_EXECUTABLE to the one interpreter that can import it.
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks)
find_package(hwy 1.0 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(SoapySDR 0.8 REQUIRED)

if(SKBUILD)
    set(GR_PYTHON_DIR .)
elseif(NOT GR_PYTHON_DIR)
    include(GrPython)
endif()
set(MMPW_PACKAGE_DIR ${GR_PYTHON_DIR}/gnuradio/mmpw)
cmake_path(ABSOLUTE_PATH MMPW_PACKAGE_DIR BASE_DIRECTORY ${CMAKE_INSTALL_PREFIX}
    OUTPUT_VARIABLE package_dir)
file(RELATIVE_PATH MMPW_PACKAGE_TO_LIBRARY ${package_dir} ${CMAKE_INSTALL_FULL_LIBDIR})

add_subdirectory(lib)
add_subdirectory(soapy)
add_subdirectory(python/mmpw/bindings)

install(DIRECTORY python/mmpw/ DESTINATION ${MMPW_PACKAGE_DIR}
    PATTERN bindings EXCLUDE PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc examples DESTINATION ${MMPW_PACKAGE_DIR} USE_SOURCE_PERMISSIONS
    PATTERN *.py EXCLUDE)
install(FILES python/gr_mmpw.py DESTINATION ${GR_PYTHON_DIR})
if(SKBUILD)
    return()
endif()

install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
# A prefix that is a virtual environment has the interpreter that sees our Python dependencies.
set(interpreter ${PYTHON_EXECUTABLE})
if(EXISTS ${CMAKE_INSTALL_PREFIX}/pyvenv.cfg)
    set(interpreter ${CMAKE_INSTALL_PREFIX}/bin/python)
endif()
file(RELATIVE_PATH bin_to_modules ${CMAKE_INSTALL_FULL_BINDIR} ${package_dir}/../..)
configure_file(cmake/gr-mmpw.in gr-mmpw @ONLY)
install(PROGRAMS ${PROJECT_BINARY_DIR}/gr-mmpw DESTINATION ${CMAKE_INSTALL_BINDIR})

include(CTest)
if(BUILD_TESTING)
    add_subdirectory(tests/cpp)
endif()
