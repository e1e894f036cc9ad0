#include "kernel/array_threads.h"

#include <algorithm>
#include <cstdlib>

namespace gr::mmpw::kernel
{
namespace
{

int threads_for(const array_plan& plan)
{
    if (plan.amplifiers < 64 || plan.history > 0 || plan.band || plan.curves.states_each > 0)
        return 1;
    const char* asked = std::getenv("MMPW_THREADS");
    const int threads = asked ? std::atoi(asked) : std::thread::hardware_concurrency();
    return std::clamp(threads, 1, std::min(plan.amplifiers / 32, 16));
}

} // namespace

threaded_array::threaded_array(const array_plan& plan) : d_stretches(threads_for(plan))
{
    for (std::size_t index = 0; index < d_stretches.size(); ++index)
        d_solvers.emplace_back(plan);
    for (std::size_t index = 1; index < d_stretches.size(); ++index)
        d_helpers.emplace_back([this, index] { help(index); });
}

threaded_array::~threaded_array()
{
    {
        const std::lock_guard lock(d_mutex);
        d_closing = true;
    }
    d_changed.notify_all();
    for (std::thread& helper : d_helpers)
        helper.join();
}

void threaded_array::replace(const array_plan& plan)
{
    for (array_solver& solver : d_solvers)
        solver.replace(plan);
}

array_counts threaded_array::counts() const
{
    array_counts total;
    for (const array_solver& solver : d_solvers) {
        total.unconverged += solver.counts().unconverged;
        total.passes += solver.counts().passes;
    }
    return total;
}

void threaded_array::run(const sample* drives, sample* outputs, std::size_t count)
{
    array_solver& own = d_solvers[0];
    const std::size_t width = own.plan().amplifiers;
    // The helpers take whole tiles from the middle. A tile that is cut stays with the caller.
    const std::size_t head = std::min(count, (granule - d_position % granule) % granule);
    const std::size_t share = (count - head) / granule / d_solvers.size() * granule;
    const std::size_t rest = head + share * d_helpers.size();
    d_position += count;
    std::unique_lock lock(d_mutex);
    for (std::size_t index = 1; index < d_solvers.size() && share > 0; ++index, ++d_busy) {
        const std::size_t start = (head + (index - 1) * share) * width;
        d_stretches[index] = {drives + start, outputs + start, share};
    }
    lock.unlock();
    d_changed.notify_all();
    own.run(drives, outputs, head);
    own.run(drives + rest * width, outputs + rest * width, count - rest);
    lock.lock();
    d_changed.wait(lock, [&] { return d_busy == 0; });
}

void threaded_array::help(std::size_t index)
{
    stretch& mine = d_stretches[index];
    std::unique_lock lock(d_mutex);
    while (true) {
        d_changed.wait(lock, [&] { return mine.count > 0 || d_closing; });
        if (d_closing)
            return;
        lock.unlock();
        d_solvers[index].run(mine.drives, mine.outputs, mine.count);
        lock.lock();
        mine.count = 0;
        --d_busy;
        d_changed.notify_all();
    }
}

} // namespace gr::mmpw::kernel
