add_library(mmpwsim MODULE air.cc device.cc radio.cc settings.cc)
target_link_libraries(mmpwsim PRIVATE gnuradio-mmpw hwy::hwy SoapySDR)
target_compile_options(mmpwsim PRIVATE -Wall -Wextra -Wno-unused-parameter -fcx-limited-range)
set_target_properties(mmpwsim PROPERTIES
    INSTALL_RPATH "$ORIGIN/..;$ORIGIN/../${MMPW_PACKAGE_TO_LIBRARY}")
install(TARGETS mmpwsim LIBRARY DESTINATION ${MMPW_PACKAGE_DIR}/soapy)
