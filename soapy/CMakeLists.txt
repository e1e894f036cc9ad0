add_library(mmpwsim MODULE 
    air.cc device.cc front_end.cc profile.cc radio.cc receiver.cc settings.cc)
target_link_libraries(mmpwsim PRIVATE gnuradio-mmpw hwy::hwy SoapySDR)
# Complex products without the checks for infinity. Clang has the flag only from version 18.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fcx-limited-range HAS_LIMITED_RANGE)
target_compile_options(mmpwsim PRIVATE $<$<BOOL:${HAS_LIMITED_RANGE}>:-fcx-limited-range>)
set_target_properties(mmpwsim PROPERTIES
    INSTALL_RPATH "$ORIGIN/..;$ORIGIN/../${MMPW_PACKAGE_TO_LIBRARY}")
install(TARGETS mmpwsim LIBRARY DESTINATION ${MMPW_PACKAGE_DIR}/soapy)
