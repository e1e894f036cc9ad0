// What the transmitter's blocks share: taking sets from messages and tags, at the right sample.
#pragma once

#include "hopping.h"
#include "kernel/transmit.h"

#include <gnuradio/mmpw/transmit_blocks.h>

#include <atomic>
#include <deque>
#include <mutex>
#include <optional>

namespace gr::mmpw
{

//! A set of tables takes those word lengths, if there are any, and keeps its own full scale for 0.
coefficient_set in_words(coefficient_set set, word_lengths words);

class switching_block : virtual public transmit_block
{
public:
    coefficient_set coefficients() const override;
    void set_coefficients(const coefficient_set& set) override;
    void set_beams(const std::vector<double>& beams_deg) override;
    void set_codebook(const std::vector<coefficient_set>& entries) override;
    std::uint64_t refused_messages() const override { return d_refused; }

    int latency() const override;

    bool start() override;
    bool stop() override;
    void forecast(int count, gr_vector_int& needed) final;
    int general_work(int count, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) final;
    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) final;

protected:
    //! \param predistorted as transmit_stages takes it
    //! \param words as `in_words` takes them, for every later set
    switching_block(const kernel::transmit_plan& initial, int predistorted,
                    const word_lengths& words = {});

    //! Makes `count` items under one set, from d_available inputs.
    virtual void process(const kernel::transmit_plan& plan, const sample* const* in,
                         sample* const* out, int count) = 0;

    kernel::transmit_stages d_stages;
    int d_available = 0;

private:
    void receive(const pmt::pmt_t& message);
    prepared prepare(const pmt::pmt_t& message);
    void warn_of_floats(const kernel::transmit_plan& plan);
    void stage(prepared set);
    const prepared* entry_for(const pmt::pmt_t& beams);
    bool hop_to(const pmt::pmt_t& beams);
    void turn();
    std::optional<prepared> followed(const pmt::pmt_t& message);
    int looks_ahead(const prepared& set) const;
    int reach_under(const prepared& set);
    void mark(std::uint64_t offset);
    void forward_other_tags(int count);
    int run(gr_vector_const_void_star& in, gr_vector_void_star& out, int from, int to);

    const int d_predistorted;
    const word_lengths d_words;
    mutable std::mutex d_mutex;
    prepared d_current;
    //! Checked and laid out on arrival, so that work() has only to point at one.
    std::deque<prepared> d_staged;
    codebook d_codebook;
    hopper d_hopper;
    //! Once a tag or a message has given beams, every later set is turned to the latest.
    std::vector<double> d_pointing, d_asked;
    bool d_hops = false, d_warned_of_range = false, d_warned_of_floats = false;
    bool d_switch_due = false;
    bool d_marked = false;
    bool d_follows = false;
    int d_inputs_at_hand = 0;
    bool d_inputs_ended = false;
    int d_awaited = 0; //!< inputs past the next output that it needs
    std::atomic<std::uint64_t> d_refused{0};
    std::vector<tag_t> d_tags;
    std::vector<const sample*> d_in;
    std::vector<sample*> d_out;
};

} // namespace gr::mmpw
