// What the transmitter's blocks share: taking sets from messages and tags, at the right sample.
#pragma once

#include "codebook.h"
#include "kernel/transmit.h"

#include <gnuradio/mmpw/transmit_blocks.h>

#include <atomic>
#include <deque>
#include <mutex>

namespace gr::mmpw
{

class switching_block : virtual public transmit_block
{
public:
    coefficient_set coefficients() const override;
    void set_coefficients(const coefficient_set& set) override;
    void set_beams(const std::vector<double>& beams_deg) override;
    void set_codebook(const std::vector<coefficient_set>& entries) override;
    std::uint64_t refused_messages() const override { return d_refused; }

    bool start() override;
    bool stop() override;
    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) final;

protected:
    explicit switching_block(const kernel::transmit_plan& initial);

    //! Makes `count` items under one set.
    virtual void process(const kernel::transmit_plan& plan, const sample* const* in,
                         sample* const* out, int count) = 0;

    kernel::transmit_stages d_stages;

private:
    void receive(const pmt::pmt_t& message);
    prepared prepare(const pmt::pmt_t& message);
    void stage(prepared set);
    const prepared* entry_for(const pmt::pmt_t& beams);
    void follow(const pmt::pmt_t& message);
    void mark(std::uint64_t offset);
    void forward_other_tags(int count);
    void run(gr_vector_const_void_star& in, gr_vector_void_star& out, int from, int to);

    mutable std::mutex d_mutex;
    prepared d_current;
    //! Checked and laid out on arrival, so that work() has only to point at one.
    std::deque<prepared> d_staged;
    codebook d_codebook;
    bool d_switch_due = false;
    bool d_marked = false;
    bool d_follows = false;
    std::atomic<std::uint64_t> d_refused{0};
    std::vector<tag_t> d_tags;
    std::vector<const sample*> d_in;
    std::vector<sample*> d_out;
};

} // namespace gr::mmpw
