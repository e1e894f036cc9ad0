set(blocks
    beam_combiner.cc
    capture_sink.cc
    codebook.cc
    drive_limiter.cc
    hopping.cc
    messages.cc
    pa_array.cc
    peak_reducer.cc
    precoder.cc
    switching_block.cc
    transmit_blocks.cc)
add_library(gnuradio-mmpw SHARED
    kernel/antennas.cc
    kernel/array_plan.cc
    kernel/array_solver.cc
    kernel/array_threads.cc
    kernel/band_loop.cc
    kernel/band_solver.cc
    kernel/basis.cc
    kernel/beam_weights.cc
    kernel/bit_true.cc
    kernel/channels.cc
    kernel/combiner.cc
    kernel/cpu.cc
    kernel/curve_plan.cc
    kernel/curve_response.cc
    kernel/dense.cc
    kernel/fan_out.cc
    kernel/filters.cc
    kernel/learning.cc
    kernel/limiter.cc
    kernel/loop_gain.cc
    kernel/mix.cc
    kernel/network.cc
    kernel/peaks.cc
    kernel/plan.cc
    kernel/planes.cc
    kernel/predistorter.cc
    kernel/product.cc
    kernel/response.cc
    kernel/slow.cc
    kernel/table_plan.cc
    kernel/table_slopes.cc
    kernel/table_sums.cc
    kernel/term_sums.cc
    kernel/terms.cc
    kernel/transmit.cc
    kernel/wide_sums.cc
    kernel/word_plan.cc
    kernel/word_steps.cc
    ${blocks})
# Most of a block's compile time goes to GNU Radio's headers, so the blocks compile as one file.
set_target_properties(gnuradio-mmpw PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
set_source_files_properties(${blocks} PROPERTIES UNITY_GROUP blocks)
add_library(gnuradio::gnuradio-mmpw ALIAS gnuradio-mmpw)
target_include_directories(gnuradio-mmpw PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-mmpw
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE hwy::hwy Eigen3::Eigen)
target_compile_features(gnuradio-mmpw PUBLIC cxx_std_17)
# The kernels keep vectors in structs, which Arm's sizeless SVE types forbid; NEON serves there.
target_compile_definitions(gnuradio-mmpw PRIVATE
    "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
# The compiler's own fusing of multiplies and adds would make a result depend on its code path.
target_compile_options(gnuradio-mmpw PRIVATE -ffp-contract=off)

if(SKBUILD)
    install(TARGETS gnuradio-mmpw LIBRARY DESTINATION ${MMPW_PACKAGE_DIR})
    return()
endif()

set_target_properties(gnuradio-mmpw PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-mmpw)
install(TARGETS gnuradio-mmpw EXPORT gnuradio-mmpw-targets)
install(EXPORT gnuradio-mmpw-targets NAMESPACE gnuradio:: DESTINATION ${config_dir})
install(FILES ${PROJECT_SOURCE_DIR}/cmake/gnuradio-mmpwConfig.cmake DESTINATION ${config_dir})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
