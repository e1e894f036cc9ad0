add_executable(cpp_tests main.cc test_blocks.cc test_kernels.cc test_radio.cc)
target_link_libraries(cpp_tests PRIVATE gnuradio-mmpw gnuradio::gnuradio-blocks hwy::hwy SoapySDR)
target_compile_definitions(cpp_tests PRIVATE MMPWSIM_MODULE="$<TARGET_FILE:mmpwsim>")
# The tests' own speed does not matter, and they compile several times faster.
target_compile_options(cpp_tests PRIVATE -O0)
# Boost.Test's own code must come after its other users.
set_target_properties(cpp_tests PROPERTIES UNITY_BUILD ON)
set_source_files_properties(main.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
add_dependencies(cpp_tests mmpwsim)
foreach(suite blocks kernels radio)
    add_test(NAME ${suite} COMMAND cpp_tests --run_test=${suite})
    set_tests_properties(${suite} PROPERTIES TIMEOUT 300)
endforeach()
