"""Load-pull data and X-parameters, of an amplifier that has none of the model's forms."""

import numpy as np
import pytest
from gnuradio import mmpw
from reference import error_db
from scipy import io
from support import in_process, json_of, measured_data, noise, refusal, settings

#: Amplitudes are roots of watts.
DRIVES = np.sqrt(10 ** (np.arange(2, 28.1, 1) / 10 - 3))
LOADS = np.append(0, np.outer([0.1, 0.2, 0.3], np.exp(2j * np.pi * np.arange(8) / 8 + 0.2j)))
SUPPLY_V = 28


def output(drive, incident):
    size = 10 * drive + (0.15 - 0.1j) * incident * drive / DRIVES[-1]
    return 5 * np.tanh(abs(size) / 5) * np.exp(1j * (np.angle(size) + 1 + 0.3 * drive)) + (
        0.2j * incident
    )


def supply_w(drive, incident):
    return 1 + 8.5 * abs(output(drive, incident) + 0.2 * incident)


def grid(drives=DRIVES, loads=LOADS):
    drive, load = np.meshgrid(drives, loads)
    wave = output(drive, 0)
    for _ in range(40):
        wave = output(drive, load * wave)
    return drive, load, wave, supply_w(drive, load * wave)


def dbm(watts):
    return 10 * np.log10(watts) + 30


def tables():
    drive, load, wave, supply = (part.ravel() for part in grid())
    delivered, z = abs(wave) ** 2 * (1 - abs(load) ** 2), 50 * (1 + load) / (1 - load)
    pin, degrees, turn = dbm(drive**2), np.angle(wave, deg=True), np.exp(0.3j * np.arange(len(z)))
    waves = {"a1": drive * turn, "a2": load * wave * turn, "b2": wave * turn}
    return {
        "tuner": {
            "Pin (dBm)": pin,
            "Gamma mag": abs(load),
            "Gamma phase (deg)": np.angle(load, deg=True),
            "Pout (dBm)": dbm(delivered),
            "AM/PM (deg)": degrees,
            "Pdc (W)": supply,
        },
        "impedance": {
            "Freq_GHz": 3.5 + 0 * pin,
            "ZL_re": z.real,
            "ZL_im": z.imag,
            "Pavs_dBm": pin,
            "Gain_dB": dbm(delivered) - pin,
            "Phase_deg": degrees,
            "Vdd": SUPPLY_V + 0 * pin,
            "Idd_mA": 1000 * supply / SUPPLY_V,
        },
        "efficiency": {
            "GammaLoad_Re": load.real,
            "GammaLoad_Im": load.imag,
            "Pin_W": drive**2,
            "Pout_W": delivered,
            "Pout_phase_rad": np.angle(wave),
            "PAE (%)": 100 * (delivered - drive**2) / supply,
        },
        "waves": {f"{name}_re": part.real for name, part in waves.items()}
        | {f"{name}_im": part.imag for name, part in waves.items()}
        | {"supply_w": supply},
    }


def written(path, columns):
    np.savetxt(
        path,
        np.transpose(list(columns.values())),
        "%.8g",
        ",",
        header=",".join(columns),
        comments="",
    )
    return path


def x_parameters(frequencies=(3.5e9,), loads=(None,), volts=(SUPPLY_V,)):
    """Slopes are taken by differences. Each row runs over two lines, as the instruments write them."""
    lines = [
        "! made by a test",
        "BEGIN XParamAttributes",
        "% Index(int) Version(real) NumPorts(int)",
    ]
    lines += [
        "0 2.0 3",
        "END",
        "BEGIN XParamPortData",
        "% PortNumber(int) RefZ0(complex) PortName(string)",
    ]
    lines += ['1 50 0 "RF in"', '2 50 0 "RF out"', '3 50 0 "drain"', "END"]
    for frequency, load, volt in ((f, g, v) for f in frequencies for g in loads for v in volts):
        lines += [f"VAR fund_1(real) = {frequency:g}", f"VAR VDC_3(real) = {volt}"]
        if load is not None:
            lines += [
                f"VAR GM_2_1(real) = {abs(load)}",
                f"VAR GP_2_1(real) = {np.angle(load, deg=True)}",
            ]
        lines += ["BEGIN XParamData", "% AN_1_1(real) FI_3(real) FB_2_1(complex)"]
        lines += ["% S_2_1_2_1(complex) T_2_1_2_1(complex) XY_3_2_1(complex)"]
        _, _, (waves,), _ = grid(loads=[load or 0])
        for drive, wave in zip(DRIVES, waves):
            at, size = (load or 0) * wave, frequency / 3.5e9
            (real, imaginary), (by_real, by_imaginary) = (
                [(of(drive, at + step) - of(drive, at - step)) / 2e-5 for step in (1e-5, 1e-5j)]
                for of in (output, supply_w)
            )
            slopes = (real - 1j * imaginary) / 2, (real + 1j * imaginary) / 2
            lines += [f"{drive} {supply_w(drive, at) / volt} {wave.real / size} {wave.imag / size}"]
            numbers = *slopes, (by_real - 1j * by_imaginary) / volt
            lines += ["\t".join(f"{n.real:.9g} {n.imag:.9g}" for n in numbers)]
        lines += ["END", ""]
    return "\n".join(lines)


def check_model(path, most_db=-50, **more):
    """On drives and returning waves that the table does not hold, in watts."""
    found = mmpw.identify(path, **more)
    model, unit = found.model, found.found.output_unit
    drive = noise(1, 2000, size=0.25 * DRIVES[-1])
    drive = drive[abs(drive) < DRIVES[-1]]
    incident, phase = noise(2, len(drive), size=0.7) * abs(drive), drive / abs(drive)
    wanted = output(abs(drive), incident / phase) * phase
    given = (drive * 2.75 / DRIVES[-1]).astype(np.complex64), incident / unit
    assert error_db(unit * model.respond(*given)[0], wanted) < most_db
    assert error_db(unit * model.respond(given[0])[0], wanted) > -35
    assert model.unit_dbm == pytest.approx(dbm(abs(unit) ** 2))
    supplied = model.curves.supplied(0, *given) * abs(unit) ** 2
    assert supplied == pytest.approx(supply_w(abs(drive), incident / phase).mean(), rel=0.01)
    saturation_dbm = dbm(abs(output(DRIVES[-1], 0)) ** 2)
    assert found.results()["saturation_dbm"] == pytest.approx(saturation_dbm, abs=0.05)
    assert found.warnings == []


@pytest.mark.parametrize("style", list(tables()))
def test_a_table_gives_the_amplifier_between_its_points(tmp_path, style):
    check_model(written(tmp_path / "pull.csv", tables()[style]))


def test_a_spreadsheets_table_in_any_order_gives_the_same(tmp_path):
    lines = written(tmp_path / "pull.csv", tables()["tuner"]).read_text().splitlines()
    text = "\r\n".join([lines[0], *sorted(lines[1:])]).replace(",", ";").replace(".", ",")
    (tmp_path / "pull.csv").write_text(text, "utf-8-sig")
    check_model(tmp_path / "pull.csv")


@pytest.mark.parametrize("layout", ["grid", "struct", "npz"])
def test_variables_give_the_amplifier(tmp_path, layout):
    _, _, wave, supply = grid()
    given = {"Pin_dBm": dbm(DRIVES**2), "gamma": LOADS, "b2": wave, "Pdc_W": supply}
    if layout == "npz":
        np.savez(path := tmp_path / "pull.npz", **given)
    else:
        io.savemat(path := tmp_path / "pull.mat", {"data": given} if layout == "struct" else given)
    check_model(path)
    assert mmpw.load_amplifiers(path).has_load_curves


@pytest.mark.parametrize("suffix", [".xnp", ".MDF"])
@pytest.mark.parametrize("loads", [(None,), LOADS[::2]], ids=["matched", "pulled"])
def test_x_parameters_give_the_amplifier(tmp_path, suffix, loads):
    (path := tmp_path / f"amplifier{suffix}").write_text(x_parameters(loads=loads))
    check_model(path)


def test_one_frequency_is_chosen_of_several(tmp_path, capsys):
    (path := tmp_path / "amplifier.xnp").write_text(x_parameters((3.4e9, 3.5e9, 3.6e9)))
    given = "identify", path, "--out", tmp_path / "model.json"
    assert "choose one with identify --frequency" in refusal(capsys, *given)
    assert "no data at 2e+09 Hz" in refusal(capsys, *given, "--frequency", 2e9)
    check_model(path, frequency_hz=3.5e9)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (x_parameters().rstrip()[:-3], "cut off"),
        (x_parameters(volts=(20, 28)), "sweeps VDC_3 over 2 values"),
        (x_parameters().replace("FB_2_1", "FB_1_1"), "lacks FB_2_1"),
        (x_parameters().replace("T_2_1_2_1", "T_1_1_2_1"), "what a returning wave does"),
        (x_parameters().replace("FI_3(real)", "FI_3(complex)"), "no whole number of rows"),
        ("BEGIN ACDATA\n% F n11x\n1 2\nEND\n", "holds no X-parameters"),
        ("hello\n", "line 1 is no part of an MDIF file"),
    ],
    ids=range(7),
)
def test_spoilt_x_parameters_name_the_cause(tmp_path, text, said):
    (tmp_path / "amplifier.xnp").write_text(text)
    with pytest.raises(mmpw.InputError, match=f"amplifier.xnp.*{said}"):
        mmpw.load_amplifiers(tmp_path / "amplifier.xnp")


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("Pin (dBm)", None, "no column of the drive"),
        ("Pout (dBm)", None, "no column of the output"),
        ("Gamma phase (deg)", lambda v: 0 * v, "must vary in two directions"),
        ("Gamma mag", lambda v: v + 0.6, "behind its matching network"),
        ("Gamma mag", lambda v: 100 * v, "reflects 1 or more"),
        ("Pdc (W)", lambda v: v / 1000, "passes the supply's power"),
        ("Pin (dBm)", lambda v: v // 20, "4 or more drives"),
    ],
)
def test_a_spoilt_table_names_the_cause(tmp_path, capsys, name, change, said):
    columns = tables()["tuner"]
    given = columns.pop(name)
    path = written(tmp_path / "pull.csv", columns | ({name: change(given)} if change else {}))
    assert said in refusal(capsys, "identify", path, "--out", tmp_path / "model.json")
    assert not (tmp_path / "model.json").exists()


def test_points_that_the_tuner_missed_are_left_out(tmp_path):
    columns = tables()["efficiency"]
    columns["GammaLoad_Re"][[0, 40]], columns["PAE (%)"][99] = np.nan, np.nan
    found = mmpw.identify(written(tmp_path / "pull.csv", columns))
    assert found.results()["points"] == len(DRIVES) * len(LOADS) - 3 and found.model.knows_supply
    assert found.warnings == ["points that are not finite are left out: 3 of them"]


def test_cells_that_are_no_numbers_are_named(tmp_path):
    path = written(tmp_path / "pull.csv", tables()["tuner"])
    header, *rows = path.read_text().splitlines()
    path.write_text("\n".join([header, *(row + " W" for row in rows)]))
    assert "'Pdc (W)' holds no plain numbers" in mmpw.identify(path).warnings[0]
    path.write_text("\n".join([header, rows[0].replace(",0,", ",n/a,", 1), *rows[1:]]))
    with pytest.raises(mmpw.InputError, match="line 2 should hold 6 numbers"):
        mmpw.identify(path)


def test_a_noisy_table_is_smoothed(tmp_path):
    columns, rng = tables()["tuner"], np.random.default_rng(0)
    columns["Pout (dBm)"] += rng.normal(0, 0.05, len(DRIVES) * len(LOADS))
    columns["AM/PM (deg)"] += rng.normal(0, 0.3, len(DRIVES) * len(LOADS))
    # The noise is at -42 dB.
    check_model(written(tmp_path / "pull.csv", columns), -48)


def test_a_power_sweep_that_notes_its_one_load_stays_a_sweep(tmp_path):
    columns = {name: values[: len(DRIVES)] for name, values in tables()["tuner"].items()}
    columns = {name.replace("Gamma phase (deg)", "Gamma im"): v for name, v in columns.items()}
    assert not mmpw.identify(written(tmp_path / "sweep.csv", columns)).model.is_dual_input


def test_the_commands_make_a_bank_at_the_asked_level(tmp_path, capsys):
    path, model = written(tmp_path / "pull.csv", tables()["tuner"]), tmp_path / "model.json"
    said = in_process(capsys, "identify", path, "--mean-dbm", 18, "--out", model)
    assert "a mean input of 18.0 dBm, 10.0 dB below" in said and model.with_suffix(".png").exists()
    in_process(capsys, "bank", model, "--spread", 4, "--out", tmp_path / "bank.json")
    keys = {"amplifiers.file": "bank.json", "array.subarrays": 1, "array.elements": 4}
    given = (
        *settings(keys | {"signal.backoff_db": 20, "amplifiers.reverse_gain_db": -60}),
        "--schemes",
    )
    none = json_of("simulate", *given, "none", "--out", "out", cwd=tmp_path, drawn=False)[
        "schemes"
    ]["none"]
    assert none["amplifier_dbm"] == pytest.approx(18 - 20 + 20, abs=0.5)


@pytest.mark.slow
def test_a_computed_dohertys_table_foretells_its_panel(tmp_path, capsys):
    """The figures are those of a bench that was written apart, with heat, traps and filters besides."""
    table, panel = measured_data("doherty/waves.npz"), measured_data("antennas/panel4x4.s16p")
    in_process(capsys, "identify", table, "--full-scale", 3.1, "--out", tmp_path / "one.json")
    in_process(
        capsys, "bank", tmp_path / "one.json", "--spread", 16, "--out", tmp_path / "bank.json"
    )
    (tmp_path / "panel.toml").write_text(
        f"""
        signal = {{ backoff_db = 1.5 }}
        amplifiers = {{ file = "bank.json", reverse_gain_db = -6 }}
        [array]
        elements = 8
        rows = 4
        row_spacing = 0.6
        elevations_deg = [0, -10]
        [coupling]
        file = '{panel}'
        frequency_hz = 3.5e9
        wideband = true
        ports = [1, 2, 5, 6, 9, 10, 13, 14, 3, 4, 7, 8, 11, 12, 15, 16]
        """
    )
    given = "panel.toml", "--schemes", "none", "--out", "out"
    none = json_of("simulate", *given, cwd=tmp_path, drawn=False)["schemes"]["none"]
    assert none["trp_aclr_db"] == pytest.approx(35.8, abs=1.5)
    assert none["efficiency_percent"] == pytest.approx(38.4, abs=2)
