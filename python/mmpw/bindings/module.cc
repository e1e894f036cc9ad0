#include "bindings.h"

PYBIND11_MODULE(_native, module)
{
    using namespace gr::mmpw::bindings;
    // Our blocks derive from classes that these two register.
    py::module_::import("pmt");
    py::module_::import("gnuradio.gr");
    bind_values(module);
    bind_kernels(module);
    bind_learning(module);
    bind_tables(module);
    bind_words(module);
    bind_blocks(module);
}
