#include <gnuradio/mmpw/beam_combiner.h>

#include <iostream>

int main()
{
    const auto block =
        gr::mmpw::beam_combiner::make(2, 4, 0.5, {0, 20}, gr::mmpw::combining::beams, 0, 0);
    std::cout << "linked " << block->name() << "\n";
    return block->output_signature()->min_streams() == 2 ? 0 : 1;
}
