// Directions on a panel: its phase shifters, and each element's field.
#pragma once

#include <gnuradio/mmpw/api.h>
#include <gnuradio/mmpw/values.h>

namespace gr::mmpw::kernel
{

using precise = std::complex<double>;

struct MMPW_API direction {
    //! Throws for an angle out of range.
    direction(double azimuth_deg, double elevation_deg);
    //! By how many wavelengths an element at (x, y) lies nearer than the origin.
    double lead(const double* place) const { return place[0] * x + place[1] * y; }

    double x, y, z;
};

MMPW_API std::vector<double> line_places(double spacing, int count);
void check_places(const std::vector<double>& places, int count);
//! With 0 bits it is exact.
MMPW_API precise phase_shifter(const double* place, const direction& beam, int bits);

class MMPW_API antennas
{
public:
    explicit antennas(antenna_panel panel);

    int size() const { return d_panel.places.size() / 2; }
    //! Two polarisations for each element in turn. False if the patterns do not reach there.
    bool fields(const direction& toward, precise* out) const;
    //! What a receiver there hears of each element, in the polarisation of a beam that points at
    //! it.
    bool heard(const direction& toward, precise* out);

private:
    antenna_panel d_panel;
    std::size_t d_patterns = 0;
    std::vector<precise> d_fields;
};

} // namespace gr::mmpw::kernel
