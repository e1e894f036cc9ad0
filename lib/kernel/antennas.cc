#include "kernel/antennas.h"
#include "kernel/checks.h"

#include <algorithm>
#include <optional>

namespace gr::mmpw::kernel
{
namespace
{

constexpr double radians = M_PI / 180, rounding_deg = 1e-4;

struct between {
    std::size_t below;
    double share_above;
};

std::optional<between> place_on(const std::vector<double>& axis, double value)
{
    if (value < axis.front() - rounding_deg || value > axis.back() + rounding_deg)
        return std::nullopt;
    const auto above = std::upper_bound(axis.begin() + 1, axis.end() - 1, value);
    const double share = (value - above[-1]) / (*above - above[-1]);
    return between{std::size_t(above - axis.begin() - 1), std::clamp(share, 0.0, 1.0)};
}

void check_axis(const char* name, const std::vector<double>& axis)
{
    check_range(name, axis.size(), 2, 1e5);
    for (std::size_t index = 1; index < axis.size(); ++index)
        if (!(axis[index] > axis[index - 1] && std::isfinite(axis[index] - axis[0])))
            refuse("the patterns' angles must rise");
}

} // namespace

direction::direction(double azimuth_deg, double elevation_deg)
{
    check_range("an angle in degrees", azimuth_deg, -90, 90);
    check_range("an elevation in degrees", elevation_deg, -90, 90);
    const double level = std::cos(elevation_deg * radians);
    x = level * std::sin(azimuth_deg * radians);
    y = std::sin(elevation_deg * radians);
    z = level * std::cos(azimuth_deg * radians);
}

std::vector<double> line_places(double spacing, int count)
{
    check_range("spacing in wavelengths", spacing, 0.01, 100);
    std::vector<double> places;
    for (int n = 0; n < count; ++n)
        places.insert(places.end(), {spacing * n, 0});
    return places;
}

void check_places(const std::vector<double>& places, int count)
{
    check_size("places", places.size(), 2 * count);
    for (const double value : places)
        check_range("a place in wavelengths", value, -1e6, 1e6);
}

precise phase_shifter(const double* place, const direction& beam, int bits)
{
    check_range("phase_bits", bits, 0, limits::phase_bits);
    const double steps = 1 << bits, lead = beam.lead(place);
    // Ties are common, as at 30 degrees, and must not fall by the sine's last bit.
    const double turns = bits ? std::floor(lead * steps + 0.5 + 1e-9) / steps : lead;
    return std::polar(1.0, -2 * M_PI * turns);
}

antennas::antennas(antenna_panel panel) : d_panel(std::move(panel))
{
    check_range("the number of elements", size(), 1, limits::amplifiers);
    check_places(d_panel.places, size());
    d_fields.resize(2 * size());
    if (d_panel.patterns.empty())
        return;
    check_axis("the number of angles theta", d_panel.theta_deg);
    check_axis("the number of angles phi", d_panel.phi_deg);
    const std::size_t each = 2 * d_panel.theta_deg.size() * d_panel.phi_deg.size();
    const bool halves = d_panel.patterns.size() == 2 * each && size() % 2 == 0;
    d_patterns = d_panel.patterns.size() == each ? 1 : halves ? 2 : size();
    check_values("patterns", d_panel.patterns, each * d_patterns);
}

bool antennas::fields(const direction& toward, precise* out) const
{
    for (int n = 0; n < size(); ++n) {
        out[2 * n] = std::polar(1.0, 2 * M_PI * toward.lead(&d_panel.places[2 * n]));
        out[2 * n + 1] = 0;
    }
    if (d_patterns == 0)
        return true;
    const std::vector<double>& phis = d_panel.phi_deg;
    const double theta = std::atan2(std::hypot(toward.x, toward.y), toward.z) / radians;
    const double turned = std::atan2(toward.y, toward.x) / radians - phis[0] + rounding_deg;
    const double past_first = turned - 360 * std::floor(turned / 360) - rounding_deg;
    const auto down = place_on(d_panel.theta_deg, theta);
    const auto round = place_on(phis, phis[0] + (theta > rounding_deg ? past_first : 0));
    if (!down || !round)
        return false;
    const std::size_t step = 2 * d_patterns, ring = step * phis.size();
    for (int n = 0; n < size(); ++n) {
        const precise by_place = out[2 * n];
        for (int side = 0; side < 2; ++side) {
            const sample* corner = &d_panel.patterns[down->below * ring + round->below * step +
                                                     2 * (n * d_patterns / size()) + side];
            const auto along = [&](const sample* first) {
                return precise(first[0]) + round->share_above * precise(first[step] - first[0]);
            };
            const precise near = along(corner), far = along(corner + ring);
            out[2 * n + side] = by_place * (near + down->share_above * (far - near));
        }
    }
    return true;
}

bool antennas::heard(const direction& toward, precise* out)
{
    if (!fields(toward, d_fields.data()))
        return false;
    precise beam[2] = {};
    for (int n = 0; n < size() && d_patterns > 0; ++n)
        for (int side = 0; side < 2; ++side)
            beam[side] += d_fields[2 * n + side] * phase_shifter(&d_panel.places[2 * n], toward, 0);
    const double length = std::hypot(std::abs(beam[0]), std::abs(beam[1]));
    for (int n = 0; n < size(); ++n) {
        const precise* field = &d_fields[2 * n];
        out[n] = length > 0
                     ? (std::conj(beam[0]) * field[0] + std::conj(beam[1]) * field[1]) / length
                     : field[0];
    }
    return true;
}

} // namespace gr::mmpw::kernel
