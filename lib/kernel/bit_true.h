// The bit-true model at work: what an FPGA core gives for the same streams, in every bit.
#pragma once

#include "kernel/table_sums.h"
#include "kernel/word_steps.h"

namespace gr::mmpw::kernel
{

/*! It keeps each subarray's delay lines, as a core does when it is loaded anew. A plan of another
 * shape fills them afresh from the streams' past.
 */
class MMPW_API bit_true
{
public:
    static constexpr int stretch = word_rows::stretch;

    //! So that running these allocates nothing. There is one for each subarray.
    void reserve(const std::vector<word_plan>& plans);
    //! Says that samples have gone by without it.
    void forget();
    /*! A row of whole steps for each drive, or else for each converter, once they are limited.
     *
     * \param streams all of them. Each call goes on where the subarray's last one ended.
     * \param length at most a stretch
     */
    const planes& run(const word_plan& plan, int subarray, const known_samples* streams,
                      std::ptrdiff_t start, int length, bool converters);

private:
    struct slow_level {
        word_plan::slow of;
        std::int64_t level; //!< times 2^shift
    };
    struct memory {
        std::uint64_t shape = 0;
        std::vector<std::int32_t> delay_lines;
        std::vector<slow_level> slow;
        double power_step = 0;
    };

    void take_over(const word_plan& plan, memory& kept);
    void feed(const word_plan& plan, memory& kept, const known_samples* streams,
              std::ptrdiff_t start, int length, bool follows_power);
    void limit(const word_plan& plan, const word_plan::sum* watched, int watched_count,
               const word_plan::sum* sent, int sent_count, int first_out, int length);

    std::vector<memory> d_memories;
    std::vector<slow_level> d_earlier;
    hwy::AlignedFreeUniquePtr<std::int32_t[]> d_storage;
    int d_rows = 0;
    planes d_scratch, d_out;
};

} // namespace gr::mmpw::kernel
