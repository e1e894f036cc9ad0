"""USRPs, through a stand-in for gr-uhd's blocks."""

import sys
from types import SimpleNamespace
from typing import ClassVar

import pytest
from gnuradio import mmpw
from gnuradio.mmpw.blocks.radios.device import Plan
from gnuradio.mmpw.blocks.radios.opening import open_radio
from radio_scenarios import EXAMPLE, PAIR


class StockUsrp:
    """Stands in for either of gr-uhd's blocks, and keeps what was set."""

    fixed: ClassVar = {
        "get_num_mboards": 1,
        "get_antennas": ["TX/RX", "RX2"],
        "get_time_now": SimpleNamespace(get_real_secs=lambda: 0.25),
        "get_clock_sources": ["internal", "external"],
        "get_time_sources": ["none", "external"],
        "get_mboard_sensor_names": ["ref_locked"],
        "get_mboard_sensor": SimpleNamespace(to_bool=lambda: True),
    }

    def __init__(self, calls, address, stream):
        self.calls, self.address, self.stream, self.values = calls, address, stream, {}

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((name, *arguments))
            if name.startswith("set_"):
                value = arguments[0]
                self.values[name[4:]] = min(value.hz, 6e9) if name == "set_center_freq" else value
            span = SimpleNamespace(start=lambda: 0, stop=lambda: 6e9 if "freq" in name else 56e6)
            found = self.fixed.get(name, self.values.get(name[4:]))
            return span if name.endswith("_range") else found

        return call


def with_stock_usrp(monkeypatch):
    """The calls that each block will get."""
    calls = {"tx": [], "rx": []}
    stand_in = SimpleNamespace(
        usrp_sink=lambda *given: StockUsrp(calls["tx"], *given),
        usrp_source=lambda *given: StockUsrp(calls["rx"], *given),
        stream_args=dict,
        time_spec=float,
        device_addr=str,
        tune_request=lambda hz, offset: SimpleNamespace(hz=hz, offset=offset),
    )
    monkeypatch.setitem(sys.modules, "gnuradio.uhd", stand_in)
    return calls


@pytest.mark.parametrize(
    ("fixed", "said"),
    [
        ({"get_clock_source": "internal"}, "clock source is 'internal', and not 'external'"),
        ({"get_time_source": "none"}, "time source is 'none', and not 'external'"),
        ({"get_mboard_sensor": SimpleNamespace(to_bool=lambda: False)}, "does not lock"),
    ],
)
def test_a_usrps_sources_are_read_back(fixed, said, monkeypatch):
    calls = with_stock_usrp(monkeypatch)
    keys = {**PAIR, "radio.clock_source": "external", "radio.time_source": "external"}
    scenario = mmpw.load_scenario(EXAMPLE, keys)
    open_radio(scenario, "driver=uhd", Plan.of(scenario))
    monkeypatch.setattr(StockUsrp, "fixed", StockUsrp.fixed | fixed)
    with pytest.raises(mmpw.InputError, match=said):
        open_radio(scenario, "driver=uhd", Plan.of(scenario))
    monkeypatch.undo()
    stock = pytest.importorskip("gnuradio.uhd")
    assert all(hasattr(stock.usrp_sink, name) for name, *_ in calls["tx"])


def test_a_usrp_starts_all_its_channels_at_one_time(monkeypatch):
    calls = with_stock_usrp(monkeypatch)
    keys = {
        **PAIR,
        "radio.tune_args": "lo_offset=5e6,mode_n=integer",
        "radio.tx_stream_args": "spp=200",
    }
    scenario = mmpw.load_scenario(EXAMPLE, keys)
    device = open_radio(scenario, "driver=uhd,serial=ABC", Plan.of(scenario))
    device.arm()
    tx, rx = device.tx.block, device.rx.block
    assert (tx.address, tx.stream["args"], rx.stream["channels"]) == (
        "serial=ABC",
        "spp=200",
        [0, 1],
    )
    assert calls["tx"][-1] == calls["rx"][-1] == ("set_start_time", 1.25)
    tunings = [(c[1].offset, c[1].args, c[2]) for c in calls["tx"] if c[0] == "set_center_freq"]
    assert tunings == [(5e6, "mode_n=integer", 0), (5e6, "mode_n=integer", 1)]
    assert {("set_auto_dc_offset", False, 0), ("set_bandwidth", 1e6, 0)} <= {
        c for c in calls["rx"] if "freq" not in c[0]
    }
    monkeypatch.undo()
    stock = pytest.importorskip("gnuradio.uhd")
    for side, block in (("tx", stock.usrp_sink), ("rx", stock.usrp_source)):
        assert [name for name, *_ in calls[side] if not hasattr(block, name)] == []
    request = stock.tune_request(2.45e9, 5e6)
    request.args = stock.device_addr("mode_n=integer")
    assert stock.time_spec(1.25).get_real_secs() == 1.25
    assert stock.stream_args(**tx.stream).channels == [0, 1]
