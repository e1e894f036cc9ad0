// A network's last sums and the phase shifters, computed straight into stream items.
#pragma once

#include "kernel/network.h"

#include <array>

namespace gr::mmpw::kernel
{

/*! Elements run along the lanes here, not time, so that nothing is transposed.
 *
 * An input that a chain adds plainly has the weight 1, and one that it lacks has 0. Both are
 * exact, so the drives are those of the network and the beamformer to the bit.
 */
class fan_out
{
public:
    //! Elements computed together: one cache line of an item.
    static constexpr int panel_width = 8;

    //! Factors for a panel's interleaved parts: the first half and the second half of a product.
    struct alignas(64) factors {
        std::array<float, 2 * panel_width> first, second;
    };
    struct panel {
        factors shifters;
        bool shifted = true; //!< or else the weights hold the phase shifters
        int common = -1;     //!< a signal that every sum starts from, as a rule the linear term
        std::vector<int> sources;
        std::vector<factors> weights; //!< of each source
    };

    //! For a whole number of panels. With no `shifters`, the weights are all there is.
    fan_out(const network& net, const std::vector<int>& chain_of_element, const sample* shifters);

    //! Whether it is faster than summing along time, and transposing.
    bool pays() const { return d_pays; }
    //! The nodes that must be in `signals` before `write`.
    const network& inner() const { return d_inner; }
    //! The signals that `write` reads.
    const std::vector<int>& sources() const { return d_sources; }
    //! Whether it was made with phase shifters, so that `shift` can give it new ones.
    bool shifts() const { return d_panels.front().shifted; }
    void shift(const sample* shifters);
    //! Otherwise, elements x `width` new weights. False unless it sums the first `used` signals.
    bool reweigh(const sample* weights, int width, int used, const sample* shifters);
    //! Into items that lie `pitch` samples apart.
    void write(const planes& signals, sample* items, int count, int pitch) const;

private:
    network d_inner;
    std::vector<panel> d_panels;
    std::vector<int> d_sources;
    bool d_pays;
    bool d_in_pairs; //!< of panels that read the same signals
};

} // namespace gr::mmpw::kernel
