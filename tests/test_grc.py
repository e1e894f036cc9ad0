"""The GRC definitions, and every example compiled and run."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import reference
import yaml
from gnuradio import gr, mmpw
from gnuradio.grc.core.platform import Platform
from gnuradio.mmpw.apps.companion import PACKAGE, grc_command
from support import RELEASES, ROOT, in_process, noise, through

EXAMPLES = sorted(path.stem for path in (PACKAGE / "examples").glob("*.grc"))
BLOCKS = sorted(path.name.split(".")[0] for path in (PACKAGE / "grc").glob("*.block.yml"))


def example(test):
    """Runs a test on the example of its name, and on each release's where that differs."""
    name, cases = f"{test.__name__.removeprefix('test_')}.grc", {}
    for label, folder in {"current": PACKAGE, **{f"release {r.name}": r for r in RELEASES}}.items():
        if (path := folder / "examples" / name).exists():
            case = pytest.param(path, id=label, marks=[pytest.mark.slow] * bool(cases))
            cases.setdefault(path.read_bytes(), case)
    return pytest.mark.parametrize("source", cases.values())(test)


def compiled(source, folder):
    """As grcc does it, without loading every block's definition again."""
    flowgraph, program = library().load_and_generate_flow_graph(str(source), str(folder))
    assert flowgraph and program, "GRC refuses it"
    return Path(program)


def compiled_by_grcc(source, folder):
    program, environment = grc_command("grcc")
    subprocess.run([*program, "-o", folder, source], env=environment, check=True, timeout=120)
    return folder / f"{source.stem}.py"


def driven(source, folder):
    driver = Path(__file__).with_name("drive_example.py")
    done = subprocess.run(
        ["xvfb-run", "-a", "timeout", "800", sys.executable, driver, compiled(source, folder)],
        capture_output=True,
        text=True,
        cwd=folder,
        env={**os.environ, "XDG_CONFIG_HOME": str(folder)},
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@cache
def library():
    made = Platform(
        name="test", prefs=gr.prefs(), version=gr.version(), version_parts=("3", "10", "0")
    )
    made.build_library([*made.config.block_paths, str(PACKAGE / "grc")])
    return made


@pytest.fixture
def platform():
    return library()


def dropped(platform, key, **values):
    """A block on an empty canvas, and its errors other than open ports."""
    canvas = platform.make_flow_graph()
    canvas.import_data(platform.parse_flow_graph(""))
    canvas.options_block.params["generate_options"].set_value("qt_gui")
    block = canvas.new_block(key)
    for name, value in {"id": "dropped", **values}.items():
        block.params[name].set_value(value)
    canvas.rewrite()
    canvas.validate()
    return block, [text for _, text in block.iter_error_messages() if "not connected" not in text]


@pytest.mark.parametrize("key", BLOCKS)
def test_a_block_is_valid_as_it_is_dropped(platform, key):
    block, errors = dropped(platform, key)
    assert errors == [] and block.category == ["mmPW"] and len(block.documentation[""]) > 80


@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("mmpw_terms", {"order": "4"}),
        ("mmpw_array", {"beams": "[0]"}),
        ("mmpw_array", {"scenario": "/gone.toml"}),
        ("mmpw_dual_input_dpd", {"subarray": "2"}),
        ("mmpw_pa_array", {"array": "mmpw.AntennaArray.uniform(adjacent_db=-2)"}),
        ("mmpw_beam_combiner", {"mode": "array", "angles": "[120]"}),
        ("mmpw_ofdm_source", {"bandwidth": "9e8"}),
        ("mmpw_nr_source", {"carriers": "200e6"}),
        ("mmpw_nr_source", {"rate": "61.44e6"}),
        ("mmpw_peak_reducer", {"peak": "0"}),
        ("mmpw_transmitter", {"bits": "4"}),
        ("mmpw_network", {"converter_bits": "40"}),
    ],
)
def test_a_wrong_value_turns_a_block_red(platform, key, values):
    assert dropped(platform, key, **values)[1]


def test_the_transmitter_and_the_settings_take_word_lengths(platform):
    stored = f"mmpw.load_coefficients({str(ROOT / 'tests/stored/3/tables.json')!r})"
    block, errors = dropped(
        platform,
        "mmpw_transmitter",
        coefficients=stored,
        bits="14",
        converter_bits="12",
        full_scale="3",
    )
    made = eval(block.templates.render("make"), {"mmpw": mmpw})
    s, wanted = noise(1, 2, 300), eval(stored).in_words(mmpw.Words(14, 512, 0, 12, 3))
    assert errors == [] and (through(made, *s)[0] == wanted.drives(s)).all()
    settings, _ = dropped(platform, "mmpw_network", bits="12", table_entries="64", weight_bits="8")
    network = eval(settings.templates.render("var_make").split(" = ")[-1], {"mmpw": mmpw})
    assert (
        network.hardware.words
        == settings.parent.namespace["dropped"].hardware.words
        == (12, 64, 8, 0, 0)
    )


def test_the_bank_block_makes_doherty_amplifiers_with_heat_and_traps(platform):
    block, errors = dropped(platform, "mmpw_amplifiers", model="doherty", slow_memory="True")
    bank = block.parent.namespace["dropped"]
    assert errors == [] and bank.has_load_curves and bank.has_slow_memory


def test_the_test_model_source_and_the_peak_reducer_are_made_with_their_carriers(platform):
    carriers = "[mmpw.NrCarrier(5e6, -6e6), mmpw.NrCarrier(10e6, 5e6, -3)]"
    source, errors = dropped(
        platform, "mmpw_nr_source", carriers=carriers, rate="30.72e6", streams="2"
    )
    made = eval(source.templates.render("make"), {"mmpw": mmpw})
    assert errors == [] and made.output_signature().max_streams() == len(source.sources) == 2
    settings, _ = dropped(platform, "mmpw_network", carriers="[(-0.05, 0.04), [0.05, 0.04, 2]]")
    network = settings.templates.render("var_make").split(" = ")[-1]
    reducer, _ = dropped(platform, "mmpw_peak_reducer", network=network)
    told = eval(reducer.templates.render("make").replace("mmpw.peak_reducer", ""), {"mmpw": mmpw})
    assert told[2] == ((-0.05, 0.04, 1), (0.05, 0.04, 2))
    mmpw.peak_reducer(*told)


def test_ports_and_variables_follow_a_scenario_file(platform, tmp_path):
    path = tmp_path / "three.toml"
    path.write_text("[array]\nsubarrays = 3\nelements = 5")
    variable, errors = dropped(platform, "mmpw_array", scenario=str(path))
    assert errors == [] and variable.parent.namespace["dropped"].size == 15
    block, _ = dropped(
        platform, "mmpw_transmitter", coefficients=f"mmpw.load_scenario({str(path)!r}).untrained"
    )
    assert [port.vlen for port in block.sinks if port.domain == "stream"] == [1, 1, 1]
    assert block.sources[0].vlen == 15


@pytest.mark.slow
def test_the_manuals_tutorial(platform, tmp_path):
    canvas = platform.make_flow_graph()
    canvas.import_data(platform.parse_flow_graph(""))
    placed = {"options": canvas.options_block}

    def fill(name, **values):
        for key, value in values.items():
            placed[name].params[key].set_value(value)
        canvas.rewrite()

    def drop(key, name, **values):
        placed[name] = canvas.new_block(key)
        placed[name].states["coordinate"] = (300 * (len(placed) % 5), 200 * (len(placed) // 5 + 1))
        fill(name, id=name, **values)

    def wire(source, port, *sinks):
        for sink in sinks:
            ends = (placed[source].sources, placed[sink].sinks)
            canvas.connect(*(next(p for p in ports if p.name == port) for ports in ends))

    def run():
        platform.save_flow_graph(tmp_path / "tutorial.grc", canvas)
        found = driven(tmp_path / "tutorial.grc", tmp_path)
        assert found["after_db"] < found["before_db"] - 25
        return found

    fill("options", id="tutorial", generate_options="qt_gui")
    for key in ("ofdm_source", "transmitter", "simulated_array", "trainer"):
        drop(f"mmpw_{key}", key)
    drop("mmpw_radiation_sink", "radiation")
    for k in "01":
        wire("ofdm_source", f"s{k}", "transmitter", "trainer", "radiation")
        wire("simulated_array", f"z{k}", "trainer")
    wire("transmitter", "drives", "simulated_array")
    wire("simulated_array", "outputs", "radiation")
    wire("trainer", "coefficients", "transmitter")
    assert run()["beam_deg"] == 0

    drop("mmpw_array", "array")
    drop("mmpw_amplifiers", "amplifiers", array="array")
    drop("mmpw_coefficients", "untrained", array="array")
    for name in ("simulated_array", "trainer"):
        fill(name, array="array", amplifiers="amplifiers")
    fill("radiation", array="array")
    fill("transmitter", coefficients="untrained")
    drop("variable_qtgui_range", "beam", start="-60", stop="60", value="0")
    fill("array", elements="4", beams="[beam, 20]")
    assert run()["beam_deg"] == 30


@example
def test_one_amplifier(source, tmp_path):
    assert driven(source, tmp_path)["acpr_db"] > 70


@example
def test_stock_amplifier(source, tmp_path):
    found = driven(source, tmp_path)
    assert found["acpr_db"] > 65 and "without predistortion" in found["shown"]


@example
def test_paper_diagram(source, tmp_path):
    found = driven(source, tmp_path)
    assert found["after_db"] < found["before_db"] - 10


@example
@pytest.mark.slow
def test_couplers(source, tmp_path):
    found = driven(source, tmp_path)
    assert found["after_db"] < found["before_db"] - 20
    assert found["terms"] <= 24 and 0 < found["cost"][0] <= 40


@example
@pytest.mark.slow
@pytest.mark.timeout(900)
def test_tables(source, tmp_path):
    found = driven(source, tmp_path)
    assert found["after_db"] > found["before_db"] + 15
    assert found["cost"][0] <= 32 and 1 < found["cost"][1] <= 3


@example
@pytest.mark.slow
@pytest.mark.timeout(900)
def test_every_beam(source, tmp_path):
    found = driven(source, tmp_path)
    assert len(found["after_db"]) >= 6 and found["refused"] == 0
    assert min(found["after_db"].values()) > found["before_db"] + 15


@example
@pytest.mark.slow
@pytest.mark.timeout(900)
def test_users(source, tmp_path):
    found = driven(source, tmp_path)
    assert min(found["after_db"], found["moved_db"]) > found["before_db"] + 12


def test_a_new_array_reaches_every_block_that_follows_it(tmp_path):
    program = compiled(PACKAGE / "examples/users.grc", tmp_path).read_text()
    setter = program.split("def set_array")[1].split("def ")[0]
    assert all(f"self.{name}.set_" in setter for name in ("precoder", "pa", "radiation", "trainer"))


@example
def test_dashboard(source, tmp_path):
    found = driven(source, tmp_path)
    assert found["after_db"] < found["before_db"] - 25
    assert found["bypassed_db"] > found["after_db"] + 20


@example
def test_hopping(source, tmp_path):
    found = driven(source, tmp_path)
    assert sorted(map(int, found)) == [-1, 0, 1] and max(found.values()) < -68


@example
def test_soapy_radio(source, tmp_path):
    found = driven(source, tmp_path)
    assert found["scheme"] == mmpw.load_coefficients(tmp_path / "live.json").scheme == "ff-refined"
    assert 0.5 < found["peak"] < 1


@example
def test_usrp_radio(source, tmp_path):
    """Only compiled: running it would search for a device."""
    program = compiled(source, tmp_path).read_text()
    compile(program, "usrp_radio.py", "exec")
    assert all(
        name in program for name in ("uhd.usrp_sink", "uhd.usrp_source", "mmpw.drive_limiter")
    )


@pytest.mark.parametrize(
    ("flags", "program", "runs"),
    [([], "gnuradio-companion", False), (["--grcc"], "grcc", False), (["--run"], "grcc", True)],
)
def test_companion_starts_what_was_asked_for(flags, program, runs, tmp_path, monkeypatch, capsys):
    started = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(os, "execve", lambda _, command, __: started.extend(map(str, command)))
    in_process(capsys, "companion", "hopping.grc", *flags)
    assert Path(started[1]).name == program and ("--run" in started) == runs


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_fits_the_screen(name):
    placed = yaml.safe_load((PACKAGE / "examples" / f"{name}.grc").read_text())["blocks"]
    right, bottom = np.max([block["states"]["coordinate"] for block in placed], axis=0)
    assert right <= 1920 - 200 and bottom <= 1080 - 60


def test_every_example_has_a_test():
    released = [path.stem for folder in RELEASES for path in folder.glob("examples/*.grc")]
    assert len(released) == 7 + 9 and {f"test_{n}" for n in [*EXAMPLES, *released]} <= set(
        globals()
    )


@example
def test_stored_coefficients(source, tmp_path):
    subprocess.run(
        [sys.executable, compiled_by_grcc(source, tmp_path)],
        cwd=tmp_path,
        check=True,
        timeout=60,
    )
    stored = mmpw.load_coefficients(mmpw.example_file("data/designed.json"))
    s = np.fromfile(mmpw.example_file("data/streams.cf32"), np.complex64).reshape(-1, 2).T
    u = np.fromfile(tmp_path / "drives.cf32", np.complex64).reshape(-1, 2 * stored.elements).T
    assert stored.cost.multipliers > 0 and reference.error_db(u, reference.drives(stored, s)) < -110
