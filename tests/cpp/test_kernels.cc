#include "kernel/array_threads.h"
#include "kernel/cpu.h"
#include "kernel/filters.h"
#include "kernel/learning.h"
#include "kernel/transmit.h"
#include "support.h"

#include <boost/test/unit_test.hpp>

using namespace gr::mmpw;
using namespace gr::mmpw::kernel;

BOOST_AUTO_TEST_SUITE(kernels)

// Buffers are of exactly the size that is needed, so that the sanitizers see any step past them.
BOOST_AUTO_TEST_CASE(the_fused_transmitter_equals_its_stages)
{
    for (const auto& target : vector_targets())
        for (const int elements : {1, 2, 5, 16, 24})
            for (const std::size_t count : {1, 7, 33, 129, 300}) {
                use_vector_target(target);
                const transmit_plan plan(count % 3 ? random_set(elements, 1)
                                                   : with_two_stages(random_set(elements, 1)));
                const auto first = noise(count, 0.5, 2), second = noise(count, 0.5, 3);
                const sample* streams[] = {first.data(), second.data()};
                std::vector<sample> fused(2 * elements * count), staged(fused), terms(4 * count);
                transmit_stages(plan).transmit(plan, streams, fused.data(), count);

                std::vector c(2, std::vector<sample>(count));
                std::vector chains(2, std::vector<sample>(elements * count));
                sample* crosstalk[] = {c[0].data(), c[1].data()};
                transmit_stages(plan).estimate_crosstalk(plan, streams, crosstalk, count);
                transmit_stages stages(plan, transmit_stages::no_subarray);
                for (int k = 0; k < 2; ++k) {
                    const sample* inputs[] = {streams[k], crosstalk[k]};
                    transmit_stages(plan, k).predistort(plan, inputs, terms.data(), count);
                    stages.post_weight(plan, k, false, terms.data(), chains[k].data(), count);
                }
                const sample* both[] = {chains[0].data(), chains[1].data()};
                stages.beamform(plan, both, staged.data(), count);
                double miss = 0, power = 0;
                for (std::size_t at = 0; at < fused.size(); ++at) {
                    miss += std::norm(fused[at] - staged[at]);
                    power += std::norm(staged[at]);
                }
                BOOST_CHECK(miss < 1e-12 * power && std::abs(fused.back()) > 0);
            }
}

BOOST_AUTO_TEST_CASE(the_bit_true_model_holds_at_the_ends_of_every_range)
{
    constexpr int far = limits::delay, count = 1300;
    coefficient_set set = random_set(3, 1);
    for (subarray_coefficients& part : set.subarrays) {
        part.tables = {1, 2, {}, {1, 1e-6, 1, 1e6}, {1, 0.3, 1, -2, 1, {0, 1}}};
        part.tables.slow = {{1, {true, 0x1p32, 1e6, 1e6}}};
        part.tables.branches = {{0, 0}, {0, 1, far, 0, -far}, {0, 2, -far, 1, far, true, -4},
                                {1, 3}, {1, 3, far, 3, -far}, {2, 0, far, 3, far, false, 4}};
        for (table_branch& b : part.tables.branches)
            b.envelope < 0 ? b.values.fill(1) : b.values.fill({-1e3, 1e3});
    }
    const auto loud = noise(count, 3, 1), faint = noise(count, 1e-3, 2);
    for (const word_lengths words :
         {word_lengths{6, 4096, 2, 2, 2}, word_lengths{16, 2, 0, 0, 2},
          word_lengths{16, 4096, 0, 0, 2}, word_lengths{24, 3, 0, 2, 2}}) {
        set.words = words;
        const transmit_plan plan(set);
        std::vector<sample> whole(6 * count), cut(whole);
        const sample* streams[] = {loud.data(), faint.data()};
        transmit_stages(plan).transmit(plan, streams, whole.data(), count);
        transmit_stages stages(plan);
        for (int start = 0; start < count; start += 13) {
            const sample* rest[] = {&loud[start], &faint[start]};
            stages.transmit(plan, rest, &cut[6 * start], 13, count - start);
        }
        BOOST_CHECK(whole == cut);
        for (const sample drive : whole)
            BOOST_REQUIRE_LT(std::abs(drive), 2);
    }
}

BOOST_AUTO_TEST_CASE(the_array_solves_its_loop_however_the_stream_is_cut)
{
    for (const auto& target : vector_targets())
        for (const int size : {1, 6, 7, 32, 130})
            for (const int delay : {0, 1}) {
                use_vector_target(target);
                const int count = 101;
                amplifier_bank bank{
                    {{}, {crosstalk}, {crosstalk, 3, delay}}, {}, std::vector(size, 9.0f)};
                for (int n = 0; n < size; ++n)
                    bank.coefficients.insert(bank.coefficients.end(), {1, 0.3, -0.02});
                const auto coupling = line_coupling(size), u = noise(size * count, 0.5, 4);
                const array_plan plan(bank, coupling);
                std::vector<sample> y(u.size()), cut(y), c(y);
                threaded_array(plan).run(u.data(), y.data(), count);
                threaded_array pieces(plan);
                for (const auto& [start, length] : {std::pair{0, 5}, {5, 95}, {100, 1}})
                    pieces.run(&u[start * size], &cut[start * size], length);
                BOOST_CHECK(y == cut);

                double miss = 0, power = 0;
                for (int at = 0; at < size * count; ++at) {
                    for (int m = 0; m < size; ++m)
                        c[at] += coupling[at % size * size + m] * y[at / size * size + m];
                    const int then = at - delay * size;
                    const sample late = then < 0 ? 0 : std::norm(u[then]) * c[then];
                    miss += std::norm(u[at] + 0.3f * c[at] - 0.02f * late - y[at]);
                    power += std::norm(y[at]);
                }
                BOOST_CHECK_LT(miss, 1e-8 * power);
            }
}

BOOST_AUTO_TEST_CASE(curves_and_slow_states_hold_however_the_stream_is_cut)
{
    for (const auto& target : vector_targets())
        for (const int size : {1, 6, 7, 33}) {
            use_vector_target(target);
            const int count = 201;
            const float span = 2, heat_gain = -0.5f, flat[] = {1, 0.3, 0.05, 0.02, 0.1, -0.03};
            amplifier_bank bank{{{}}, std::vector<sample>(size), std::vector(size, 9.0f)};
            bank.curves = {std::vector(size, span),
                           {},
                           std::vector(size, 9.0f),
                           std::vector(size, slow_state{false, 20}),
                           std::vector<sample>(size * curve_values, heat_gain)};
            for (int n = 0; n < size * load_curves; ++n)
                bank.curves.loads.insert(bank.curves.loads.end(), curve_values, flat[n % 6]);
            const auto coupling = line_coupling(size), u = noise(size * count, 0.5, 4);
            const array_plan plan(bank, coupling);
            std::vector<sample> y(u.size()), cut(y);
            threaded_array(plan).run(u.data(), y.data(), count);
            threaded_array pieces(plan);
            for (const auto& [start, length] : {std::pair{0, 5}, {5, 195}, {200, 1}})
                pieces.run(&u[start * size], &cut[start * size], length);
            BOOST_CHECK(y == cut);

            double miss = 0, power = 0;
            std::vector<float> heat(size);
            for (int at = 0; at < size * count; ++at) {
                const sample phase = u[at] / std::abs(u[at]);
                sample a = 0;
                for (int m = 0; m < size; ++m)
                    a += coupling[at % size * size + m] * y[at / size * size + m] / phase / span;
                float& level = heat[at % size];
                level += (std::norm(u[at] / span) - level) / 20;
                const sample pulled = flat[1] * a + flat[2] * std::conj(a) + flat[3] * a * a +
                                      flat[4] * std::norm(a) + flat[5] * std::conj(a * a);
                miss += std::norm((1 + heat_gain * level) * u[at] + span * phase * pulled - y[at]);
                power += std::norm(y[at]);
            }
            BOOST_CHECK_LT(miss, 1e-8 * power);
        }
}

BOOST_AUTO_TEST_CASE(the_kernels_of_training_stay_within_their_arrays)
{
    for (const auto& target : vector_targets())
        for (const std::size_t count : {1, 7, 130, 1100}) {
            use_vector_target(target);
            const auto x = noise(2 * count + 2, 0.5, 5);
            const float taps[] = {0, 1, 0, -0.5, 0, 0.5};
            std::vector<sample> y(count);
            filter(x.data() + count, taps, 3, y.data(), count);
            BOOST_CHECK(y.back() == x[2 * count]);
            resample(x.data(), {taps, 2, 3}, 1, 2, y.data(), count);
            BOOST_CHECK(y.back() == x[2 * count]);
            const auto sums = correlate({{y.data(), 1}, {x.data() + 2, 2}}, {}, count);
            BOOST_CHECK_CLOSE(sums[1].real(), energy(y.data(), count), 1e-9);
            drive_steps({2}, 0, x.data(), y.data(), y.data(), count);
            BOOST_CHECK_SMALL(std::abs(2.0f * y.back() - x[2 * count]), 1e-6f);
        }
}

BOOST_AUTO_TEST_SUITE_END()
