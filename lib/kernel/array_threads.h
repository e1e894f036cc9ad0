// A large array on several threads, each with a stretch of the samples.
#pragma once

#include "kernel/array_solver.h"

#include <condition_variable>
#include <mutex>
#include <thread>

namespace gr::mmpw::kernel
{

/*! An array_solver with the same output to the bit, on up to MMPW_THREADS threads.
 *
 * Only an array without memory is shared out, since with memory each tile needs the one before.
 */
class MMPW_API threaded_array
{
public:
    explicit threaded_array(const array_plan& plan);
    ~threaded_array();

    void replace(const array_plan& plan);
    void run(const sample* drives, sample* outputs, std::size_t count);
    array_counts counts() const;

private:
    struct stretch {
        const sample* drives = nullptr;
        sample* outputs = nullptr;
        std::size_t count = 0;
    };
    void help(std::size_t index);

    std::vector<array_solver> d_solvers; //!< the first is the caller's own
    std::vector<stretch> d_stretches;
    std::vector<std::thread> d_helpers;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    int d_busy = 0;
    bool d_closing = false;
    std::size_t d_position = 0;
};

} // namespace gr::mmpw::kernel
