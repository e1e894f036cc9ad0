// The simulated radio through SoapySDR's own interface.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Modules.hpp>

#include <boost/test/unit_test.hpp>

#include <complex>

BOOST_AUTO_TEST_SUITE(radio)

BOOST_AUTO_TEST_CASE(timeouts_partial_transfers_and_error_codes)
{
    BOOST_REQUIRE_EQUAL(SoapySDR::loadModule(MMPWSIM_MODULE), "");
    // One amplifier that is a plain wire.
    const std::string arguments = "driver=mmpwsim,array=1 1 0 1 0 0 0 9 1 0 0 0,gain_db=0,paced=0";
    SoapySDR::Device* device = SoapySDR::Device::make(arguments);
    SoapySDR::Stream* tx = device->setupStream(SOAPY_SDR_TX, SOAPY_SDR_CF32);
    SoapySDR::Stream* rx = device->setupStream(SOAPY_SDR_RX, SOAPY_SDR_CF32);
    std::vector<std::complex<float>> sent(1 << 18, {0.25, 3}), heard(sent.size());
    const void* from[] = {sent.data()};
    void* into[] = {heard.data()};
    int flags = 0;
    long long time_ns = 0;
    std::size_t mask = 0;
    const long patience_us = 20'000'000;
    const auto write = [&](long timeout) {
        return device->writeStream(tx, from, sent.size(), flags = 0, 0, timeout);
    };
    const auto read = [&](long timeout) {
        return device->readStream(rx, into, heard.size(), flags, time_ns, timeout);
    };

    BOOST_CHECK_EQUAL(write(1000), SOAPY_SDR_TIMEOUT);
    device->activateStream(rx);
    device->activateStream(tx);
    BOOST_CHECK_EQUAL(read(1000), SOAPY_SDR_TIMEOUT);
    BOOST_CHECK_EQUAL(write(patience_us), 1 << 16);
    const int count = read(patience_us);
    BOOST_REQUIRE(count > 100 && count <= 1 << 16 && flags == SOAPY_SDR_HAS_TIME);
    BOOST_CHECK_LT(std::abs(heard[100] - std::complex<float>(0.25, 1)), 1e-3);

    device->writeSetting("lose_samples", "10");
    device->writeSetting("starve_samples", "10");
    BOOST_CHECK_GT(write(patience_us), 0);
    int result = 1;
    while (result > 0)
        result = read(patience_us);
    BOOST_CHECK_EQUAL(result, SOAPY_SDR_OVERFLOW);
    BOOST_CHECK_EQUAL(device->readStreamStatus(tx, mask, flags, time_ns, patience_us),
                      SOAPY_SDR_UNDERFLOW);
    BOOST_CHECK_THROW(device->writeSetting("delay_samples", "-1"), std::invalid_argument);
    device->closeStream(tx);
    device->closeStream(rx);
    SoapySDR::Device::unmake(device);
}

BOOST_AUTO_TEST_SUITE_END()
