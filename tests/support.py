"""What the tests share: random values, small flowgraphs, and the command line."""

import io
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, chdir, redirect_stdout
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from gnuradio import blocks, gr, mmpw
from gnuradio.mmpw.apps.cli import main
from gnuradio.mmpw.datapath import networks
from gnuradio.mmpw.formats.scenario_file import toml_value
from gnuradio.mmpw.modelling.from_probes import identify_amplifiers
from gnuradio.mmpw.paper.dpd import Observation
from gnuradio.mmpw.plants.model import Training
from matplotlib.figure import Figure

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("MMPW_DATA", ROOT.parent / "shared" / "data")).resolve()
#: Each written by its release, and never to be changed.
RELEASES = STORED, STORED_2 = [ROOT / "tests" / "stored" / number for number in "12"]
SMALL = {"array.elements": 4, "training.symbols": 2}


def measured_data(name):
    if not (DATA / name).exists():
        pytest.skip(f"needs the measured data {name}; set MMPW_DATA to its folder")
    return (DATA / name).resolve()


def noise(seed, *shape, size=0.5):
    rng = np.random.default_rng(seed)
    return (size * (rng.standard_normal(shape) + 1j * rng.standard_normal(shape))).astype(
        np.complex64
    )


def random_set(
    seed=0, subarrays=2, elements=5, terms=None, network=networks.low_complexity, **fields
):
    array = mmpw.AntennaArray.uniform(subarrays, elements, 0.45)
    terms = terms or mmpw.polynomial_terms(5, 3, 2, subarrays - 1)
    start, wiring = mmpw.CoefficientSet.untrained(array, terms), network(len(terms), elements)
    parts = [
        replace(
            part,
            crosstalk=noise([seed, k, 0], *part.crosstalk.shape).astype(complex),
            dpd=noise([seed, k, 1], len(terms)).astype(complex),
            wiring=wiring,
            weights=noise([seed, k, 2], wiring.cost.multipliers).astype(complex),
        )
        for k, part in enumerate(start.subarrays)
    ]
    return replace(start.with_subarrays(parts), **fields)


def two_stage_set(seed=0, elements=5, ahead=3, **more):
    """With a term of every family, in two subarrays."""
    names = "s x@2 c@-1 x|x@1|@{0} c|x@-2|^2@2 x^2c*|x| x*|x| |x|^2@1 x^2|x|^-1 x^2(x*@-2) x^2(c*@4)|x|^2"
    terms = tuple(map(mmpw.Term.parse, names.format(-ahead).split()))
    first = tuple(map(mmpw.Term.parse, ["s@-2", "s|s|^2@7", "s^2(c*@1)"]))
    chosen = random_set(seed, 2, elements, terms, **more)
    parts = [
        replace(p, first_dpd=noise([seed, k], 3, size=0.1)) for k, p in enumerate(chosen.subarrays)
    ]
    return replace(chosen, subarrays=tuple(parts), first_terms=first, max_input=1.2)


def source_of(rows, tags=(), repeat=False):
    """A stream with a channel for each row."""
    rows = np.atleast_2d(rows)
    return blocks.vector_source_c(rows.T.ravel().tolist(), repeat, len(rows), list(tags))


def rows_of(sink):
    width = sink.input_signature().sizeof_stream_item(0) // 8
    return np.array(sink.data(), np.complex64).reshape(-1, width).T


def sink_for(graph, block, port=0):
    sink = blocks.vector_sink_c(block.output_signature().sizeof_stream_item(port) // 8)
    graph.connect((block, port), sink)
    return sink


def through(block, *inputs, outputs=1, most=100_000):
    """Each output's rows, with the scheduler held to `most` items a call."""
    graph = gr.top_block()
    for port, rows in enumerate(inputs):
        graph.connect(source_of(rows), (block, port))
    sinks = [sink_for(graph, block, port) for port in range(outputs)]
    graph.run(most)
    return [rows_of(sink) for sink in sinks]


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


def offline_training(**overrides):
    """A Training with no flowgraph and no receiver noise, and a way to measure its sets."""
    scenario = mmpw.load_scenario(
        None, {**SMALL, **{k.replace("__", "."): v for k, v in overrides.items()}}
    )
    array, streams = scenario.array, scenario.training_streams()
    truth = mmpw.CoupledArray(scenario.amplifiers, array.paths)
    model = mmpw.CoupledArray(
        identify_amplifiers(scenario.probes()), scenario.believed_array().paths
    )

    def observe(coefficients):
        return Observation(streams, array.beams(truth.amplify(coefficients.drives(streams))))

    def radiation(coefficients):
        from gnuradio.mmpw.measure.radiation import Radiation

        unseen = scenario.test_streams()[:, :30000]
        outputs = truth.amplify(coefficients.drives(unseen))
        return Radiation.measure(array, unseen[:, 64:], outputs[:, 64:], scenario.network.bandwidth)

    return Training(array, model, scenario.terms, scenario.network, observe), radiation


def command(*arguments, status=0, cwd=None, timeout=380, **more):
    done = subprocess.run(
        [sys.executable, "-m", "gnuradio.mmpw", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        cwd=cwd,
        **more,
    )
    assert done.returncode == status, done.stderr
    return done


def json_of(*arguments, cwd=".", drawn=True):
    """Run in this process, which saves a second. Unless `drawn`, its pictures are empty files."""
    with ExitStack() as stack:
        stack.enter_context(chdir(cwd))
        printed = stack.enter_context(redirect_stdout(io.StringIO()))
        if not drawn:
            stack.enter_context(mock.patch.object(Figure, "savefig"))
        assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(printed.getvalue())


def settings(overrides):
    return [f"--set={key}={toml_value(value)}" for key, value in overrides.items()]


def in_process(capsys, *arguments):
    """What a command that succeeds prints."""
    status, (out, err) = main(list(map(str, arguments))), capsys.readouterr()
    assert status == 0, err
    return out


def refusal(capsys, *arguments):
    """The one line that a command exits 2 with."""
    assert main(list(map(str, arguments))) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1, err
    return err


def recording(meta):
    fields = json.loads(meta.read_text())["global"]
    assert fields["core:datatype"] == "cf32_le"
    return (
        np.fromfile(meta.with_suffix(".sigmf-data"), "<c8")
        .reshape(-1, fields["core:num_channels"])
        .T
    )
