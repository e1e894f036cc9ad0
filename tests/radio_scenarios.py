"""The scenario and the keys that the tests of radios share."""

from support import ROOT

EXAMPLE = ROOT / "examples" / "radio.toml"
PAIR = {
    "array.subarrays": 1,
    "array.beams_deg": [0],
    "radio.carrier_hz": 2.45e9,
    "radio.tx_gain_db": 20,
}
FAULTS = {
    "observation.skew_samples": [0, 3.4, 40, 1.7],
    "observation.tx_image_db": -32,
    "observation.leak_db": -42,
    "observation.ripple_db": 1,
    "observation.notch_hz": 30,
}
