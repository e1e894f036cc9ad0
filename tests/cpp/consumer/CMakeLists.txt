# A project of someone else's, which finds an installed gr-mmpw.
cmake_minimum_required(VERSION 3.20)
project(consumer C CXX)
find_package(gnuradio-mmpw REQUIRED)
add_executable(consumer main.cc)
target_link_libraries(consumer PRIVATE gnuradio::gnuradio-mmpw)
