#include "support.h"

#include <gnuradio/blocks/vector_sink.h>
#include <gnuradio/blocks/vector_source.h>
#include <gnuradio/mmpw/beam_combiner.h>
#include <gnuradio/mmpw/capture_sink.h>
#include <gnuradio/mmpw/drive_limiter.h>
#include <gnuradio/mmpw/messages.h>
#include <gnuradio/mmpw/pa_array.h>
#include <gnuradio/mmpw/transmit_blocks.h>
#include <gnuradio/top_block.h>

#include <boost/test/unit_test.hpp>

using namespace gr::mmpw;

BOOST_AUTO_TEST_SUITE(blocks)

BOOST_AUTO_TEST_CASE(a_hop_reaches_the_end_of_the_whole_chain)
{
    const auto graph = gr::make_top_block("test");
    const auto sender = transmitter::make(random_set(3, 1));
    sender->set_codebook({random_set(3, 1), with_two_stages(random_set(3, 2))});
    gr::tag_t hop;
    hop.offset = 400;
    hop.key = beams_tag_key();
    hop.value = pmt::from_long(1);
    for (int k = 0; k < 2; ++k)
        graph->connect(gr::blocks::vector_source_c::make(noise(1000, 0.4, k), false, 1, {hop}), 0,
                       sender, k);
    const auto limiter = drive_limiter::make(6, 1.0, 0, {}, {});
    const auto array =
        pa_array::make({{{}}, std::vector<sample>(6, 1), std::vector(6, 2.0f)}, line_coupling(6));
    const auto field = beam_combiner::make(2, 3, 0.5, {0, 30}, combining::array, 0.01, 1);
    const auto captured = capture_sink::make({2}, {});
    const auto channel = gr::blocks::vector_sink_c::make();
    graph->connect(sender, 0, limiter, 0);
    for (int n = 0; n < 6; ++n)
        graph->connect(limiter, n, n ? gr::blocks::vector_sink_c::make() : channel, 0);
    graph->connect(limiter, 6, array, 0);
    graph->connect(array, 0, field, 0);
    graph->connect(field, 0, captured, 0);
    captured->request(100, 2, 10);
    graph->run(77);

    const auto taken = captured->take(0);
    BOOST_REQUIRE(taken && taken->set);
    BOOST_CHECK_EQUAL(taken->start, 410u);
    BOOST_CHECK_EQUAL(taken->set->subarrays[0].beam_deg, 20);
    BOOST_CHECK_GT(limiter->limited_samples(), 0u);
    for (const sample value : channel->data())
        BOOST_REQUIRE_LT(std::abs(value), 1);
}

BOOST_AUTO_TEST_CASE(no_damaged_field_gets_past_the_checks)
{
    const pmt::pmt_t good = to_message(random_set(3, 1));
    const pmt::pmt_t junk[] = {pmt::PMT_NIL, pmt::from_long(-1), pmt::make_s32vector(15, INT32_MAX),
                               pmt::make_s32vector(15, INT32_MIN), pmt::make_c32vector(1, NAN)};
    BOOST_CHECK(from_message(good).terms == random_set(3, 1).terms);
    for (const pmt::pmt_t& value : junk) {
        for (const char* key : {"number", "spacing", "chain_ports", "terms", "subarrays"})
            BOOST_CHECK_THROW(from_message(pmt::dict_add(good, pmt::mp(key), value)),
                              std::invalid_argument);
        for (const char* key : {"crosstalk", "dpd", "connections", "weights", "chain_signals"}) {
            const auto part =
                pmt::tuple_ref(pmt::dict_ref(good, pmt::mp("subarrays"), pmt::PMT_NIL), 0);
            const auto parts = pmt::make_tuple(part, pmt::dict_add(part, pmt::mp(key), value));
            BOOST_CHECK_THROW(from_message(pmt::dict_add(good, pmt::mp("subarrays"), parts)),
                              std::invalid_argument);
        }
        BOOST_CHECK(!number_in(value));
    }
}

BOOST_AUTO_TEST_SUITE_END()
