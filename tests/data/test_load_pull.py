"""One load-pull of a made-up amplifier, written as each bench writes it."""

import re

import numpy as np
import pytest

import fitter
from fitter._base.errors import InputError
from tests.data.samples import read

DRIVES = np.array([0.0, 5, 10, 15])
PIN = np.tile(DRIVES, 3)
LOAD = np.repeat([0.2 + 0.1j, -0.3 + 0.4j, 0.1 - 0.5j], len(DRIVES))
SOURCE, LOAD2, LOAD3, INPUT = -0.5 + 0.2j, 0.9j, -0.8 + 0j, -0.3 - 0.6j
POUT = PIN + 12 + 3 * LOAD.real - 0.01 * PIN**2
CURRENT = 0.05 + 10 ** (POUT / 10) / 1e4
A1 = np.sqrt(2e-3 * 10 ** (PIN / 10) * (1 - abs(SOURCE) ** 2)) / (1 - SOURCE * INPUT)
B2 = 1j * np.sqrt(2e-3 * 10 ** (POUT / 10) / (1 - abs(LOAD) ** 2))
DELIVERED = 10 * np.log10(500 * abs(A1) ** 2 * (1 - abs(INPUT) ** 2))
DRAIN, PAE, PAE_DELIVERED = (
    (10 ** (POUT / 10) - 10 ** (pin / 10)) / (10 * 28 * CURRENT) for pin in (-np.inf, PIN, DELIVERED)
)


def ohms(gamma, reference=50):
    return reference * (1 + gamma) / (1 - gamma)


def polar(gamma):
    return np.abs(gamma), np.angle(gamma, deg=True)


def rows(*columns, between=" "):
    def cells(value):
        return [f"{part:.8g}" for part in ([value.real, value.imag] if np.iscomplexobj(value) else [value])]

    every = zip(*np.broadcast_arrays(*columns, PIN)[:-1], strict=True)
    return [between.join(cell for value in row for cell in cells(value)) for row in every]


def waves(harmonic):
    gate, drain = INPUT * A1 / harmonic**3, B2 / harmonic**3
    return (A1 if harmonic == 1 else 0 * A1), gate, (LOAD, LOAD2, LOAD3)[harmonic - 1] * drain, drain


def under_marks(marks, lines):
    return [text for n, line in enumerate(lines) for text in ([marks[n], line] if n % 4 == 0 else [line])]


FOCUS_HEAD = [
    "! Power Sweep Load Pull Measurement Data",
    "! Frequency = 2.4 GHz",
    "! Char.Impedances = Source: 50 + 0j Ohm   Load: 50 + 0j Ohm",
    f"! Source Impedance = {ohms(SOURCE).real:.6f} +j {ohms(SOURCE).imag:.6f} Ohm",
    "! Load Frequencies = F0: 2.4 GHz  F1: 4.8 GHz  F2: 7.2 GHz",
]


def lpcwave():
    headings = (
        "Point Gamma Phase[deg] Gamma2 Phase2[deg] Gamma3 Phase3[deg] Psource[dBm] PinWaves[dBm] PoutWaves[dBm] "
        "PinDelWaves[dBm] PAEffWaves[%] OutEffWaves[%] V1[V] V2[V] I2[mA] PoutWaves@F1[dBm]"
    )
    marks = [f"# {row}" for row in rows(np.arange(12) // 4, *polar(LOAD), *polar(LOAD2), *polar(LOAD3))]
    data = rows(PIN - 30, PIN, POUT, DELIVERED, PAE_DELIVERED, DRAIN, -2.5, 28, 1e3 * CURRENT)
    return [*FOCUS_HEAD, headings, "!----", *under_marks(marks, [f"  {row}  N/A" for row in data])]


def lpd(point="Gamma Phase[deg]", loads=None):
    headings = f"Point {point} Pin[dBm] Pout[dBm] Gain[dB] V1[V] V2[V] I2[mA] Eff[%]"
    data = rows(np.arange(12), *(loads or polar(LOAD)), PIN, POUT, POUT - PIN, -2.5, 28, 1e3 * CURRENT, DRAIN)
    return [*FOCUS_HEAD, headings, *data]


def spl():
    return [
        "! Power sweep plan data file",
        "VAR=<F1 Load Gamma>, Units=<>",
        "2.4 3 4",
        "Freq = 2.4000 GHz",
        "num_src_harmonics = 1, num_ld_harmonics = 3",
        "valid gamma_src1 gamma_ld1 gamma_ld2 gamma_ld3 Freq Pin_avail_dBm Pin_deliv_dBm Pout_dBm PoutW Iq_out_mA "
        "Vq_in_v Vq_out_v Vout_v Iout_mA Eff_%",
        *rows(
            1,
            SOURCE,
            LOAD,
            LOAD2,
            LOAD3,
            2.4,
            PIN,
            DELIVERED,
            POUT,
            1,
            50,
            -2.5,
            28.2,
            28,
            1e3 * CURRENT,
            PAE_DELIVERED,
        ),
        "0",
    ]


def cst():
    by_harmonic = [rows(2.4e9 * k, -2.5, 0, 28, CURRENT, *waves(k)) for k in (1, 2, 3)]
    lines = ["#VERSION: 1.0.0.0"]
    for start in (0, 4, 8):
        lines += [
            "#TC: 40.0",
            "#Z0LOAD: 50.0",
            f"#GAMMASOURCE: {rows(*polar(SOURCE))[0]}",
            "#QUIESCENT POINT: Vin -2.5E+00 Iin +0.0E+00 Vout +2.8E+01 Iout +5.0E-02",
            "#Frequency(Hz) Vin(V) Iin(A) Vout(V) Iout(A) Re[a1] Im[a1] Re[b1] Im[b1] Re[a2] Im[a2] Re[b2] Im[b2]",
            "#BEGIN",
            *(harmonic[drive] for drive in range(start, start + 4) for harmonic in by_harmonic),
            "#END",
        ]
    return lines


def awr():
    by_harmonic = [rows(1, *waves(1), -2.5, 0, 28, CURRENT), rows(2, *waves(2)), rows(3, *waves(3))]
    return [
        "! Sweep Variable:  Pwr (4) [-30,-25,-20,-15]",
        "BEGIN HEADER",
        "% index(0) NHARM(0) Z0(3) GammaS1(3) F1(1)",
        rows(1, 3, 50 + 0j, SOURCE, 2.4e9)[0],
        "END",
        *("VAR<> iPower(0)", "VAR<> iGammaL1(0)", "VAR<> rTemp(1)", "BEGIN<> ABWAVES"),
        "% harm(1) a1(3) b1(3) a2(3) b2(3) V1(1) I1(1) V2(1) I2(1)",
        *("V V V V V V V V V", "V V V V V M M M M", "V V V V V M M M M", "END<>"),
        *(
            f"\n{n % 4 + 1}\n{n // 4 + 1}\n40\n" + "\n".join(each[n] for each in by_harmonic)
            for n in range(12)
        ),
    ]


def plain(heading, cells, first=False):
    notes = ["# Frequency = 2.4 GHz, Vgs = -2.5 V, Vds = 28 V, Idq = 50 mA", f"# Zs = {ohms(SOURCE):.8g}"]
    table = zip(
        ["Pin (dBm),Pout (dBm),Id (A)", *rows(PIN, POUT, CURRENT, between=",")],
        [heading, *cells],
        strict=True,
    )
    return notes + [",".join(row[::-1] if first else row) for row in table]


def table_of(folder, lines, **stated):
    dataset = read(folder, "a.txt", "\r\n".join(lines) + "\r\n", amplifier=True, **stated)
    (table,) = dataset.measurements
    columns = dict(table.columns)
    sides = [name[:-3] for name in columns if name.endswith("_re")]
    return columns | {
        side: columns[f"{side}_re"] + 1j * columns[f"{side}_im"] for side in sides
    }, dataset.warnings


HARMONICS = {"load2": ohms(LOAD2), "load3": ohms(LOAD3)}
DELIVERY = {"pin_delivered_dbm": DELIVERED, "pae_delivered_percent": PAE_DELIVERED}
FROM_WAVES = HARMONICS | DELIVERY | {"pae_percent": PAE, "source2": 50, "temperature": 40}
Z = ohms(LOAD)
FILES = {
    "lpcwave": (lpcwave(), HARMONICS | DELIVERY),
    "lpd": (lpd(), {"drain_efficiency_percent": DRAIN}),
    "lpd in ohm": (lpd("R jX", (Z.real, Z.imag)), {}),
    "spl": (spl(), HARMONICS | DELIVERY | {"idq": 0.05}),
    "cst": (cst(), FROM_WAVES | {"idq": 0.05}),
    "awr": (awr(), FROM_WAVES),
    "complex": (plain("load", [f"{z:.8g}" for z in Z]), {"idq": 0.05}),
    "complex first": (plain("ZL (ohm)", [f"{z.real:.8g} + j{z.imag:.8g}" for z in Z], first=True), {}),
    "polar": (plain("Gamma_L", rows(*polar(LOAD), between="∠"), first=True), {}),
    "gamma": (plain("Gamma,Phase (deg)", rows(*polar(LOAD), between=",")), {}),
    "bars": (plain("|GammaL|,Angle", rows(*polar(LOAD), between=",")), {}),
    "r and x": (plain("RL (ohm),XL (ohm)", rows(Z, between=",")), {}),
    "parts": (plain("Re(ZL),Im(ZL),GL2_R,GL2_I", rows(Z, LOAD2, between=",")), {"load2": ohms(LOAD2)}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_layout_gives_the_same_load_pull(tmp_path, name):
    lines, extras = FILES[name]
    columns, warnings = table_of(tmp_path, lines)
    expected = {"pin_dbm": PIN, "pout_dbm": POUT, "id": CURRENT, "load": Z, "source": ohms(SOURCE)}
    for key, values in (expected | {"frequency": 2.4e9, "vgs": -2.5, "vds": 28} | extras).items():
        np.testing.assert_allclose(
            columns[key], np.broadcast_to(values, 12), rtol=3e-5, atol=1e-5, err_msg=key
        )
    assert ("pae_percent" in columns) == ("pae_percent" in extras)
    assert len(warnings) == (name in ("spl", "cst"))
    summary = fitter.inspect(tmp_path / "a.txt")
    assert (summary.kind, summary.sweeps) == ("power-sweep", 3)


@pytest.mark.parametrize("name", ["lpcwave", "lpd", "spl", "cst", "awr"])
def test_a_damaged_file_is_refused_or_read_but_never_dc(tmp_path, name):
    text = "\n".join(FILES[name][0]) + "\n"
    lines = text.splitlines(keepends=True)
    damaged = [text[:end] for end in range(40, len(text), len(text) // 25)]
    damaged += ["".join(lines[:n] + lines[n + 1 :]) for n in range(min(len(lines), 24))]
    outcomes = set()
    for content in damaged:
        try:
            measurements = read(tmp_path, "a.txt", content).measurements
        except InputError:
            outcomes.add("refused")
        else:
            outcomes |= {"dc" if "id" in m.columns and not m.is_power_sweep else "read" for m in measurements}
    assert outcomes == {"refused", "read"}


def test_a_source_pull_sweeps_the_source_at_its_own_reference(tmp_path):
    head = [
        "! Source Pull Measurement Data",
        "! Char.Impedances = Source: 10 + 0j Ohm   Load: 50 + 0j Ohm",
        "! Load Impedances (Polar) = F0: 0.500<180.0(deg)  F1: 1.010<90.0(deg)",
    ]
    columns, _ = table_of(tmp_path, head + lpd()[len(FOCUS_HEAD) :])
    np.testing.assert_allclose(columns["source"], ohms(LOAD, 10), rtol=1e-6)
    assert columns["load"][0] == pytest.approx(50 / 3)
    assert columns["load2"][0] == pytest.approx(50j, abs=0.1)
    assert columns["load2_re"][0] > 0


def test_each_frequency_keeps_its_own_header(tmp_path):
    again = [line.replace("2.4 GHz", "3 GHz") for line in lpcwave()]
    assert list(table_of(tmp_path, lpcwave() + again)[0]["frequency"]) == [2.4e9] * 12 + [3e9] * 12


def test_a_focus_sweep_at_one_load_takes_the_measured_reflection(tmp_path):
    head = ["! Frequency: 2.4 GHz", "! Load Impedances (Polar) = F0: 0.49<0.0(deg)"]
    titles = "! TITLES: PinWaves[dBm] PoutWaves[dBm] |GLWaves@F0| PhiLWaves@F0[deg]"
    columns, _ = table_of(tmp_path, [*head, titles, *rows(PIN, POUT, 0.5 + 1e-4 * np.sin(PIN), 0)[:4]])
    assert len(set(columns["load"])) == 1
    assert columns["load"][0] == pytest.approx(150, abs=0.1)


@pytest.mark.parametrize(
    ("heading", "values", "name"),
    [
        ("Eff (%)", PAE, "pae_percent"),
        ("Eff (%)", DRAIN, "drain_efficiency_percent"),
        ("PAE (%)", PAE, "pae_percent"),
        ("PAE (%)", PAE_DELIVERED, "pae_delivered_percent"),
    ],
)
def test_the_numbers_show_which_efficiency_a_column_is(tmp_path, heading, values, name):
    lines = [f"Pin (dBm),Pout (dBm),Vds,Id,{heading}", *rows(PIN, POUT, 28, CURRENT, values, between=",")]
    np.testing.assert_allclose(table_of(tmp_path, lines)[0][name], values, rtol=1e-6)


def test_one_drive_may_stand_in_a_comment_and_an_active_load_costs_only_its_row(tmp_path):
    lines = ["# Pin = 20 dBm", "ZL,Pout (dBm),Id", "50,30,0.2", "20+15j,31,0.21", "-2+9j,12,0.3", "30,32,0.2"]
    columns, warnings = table_of(tmp_path, lines, source=50)
    assert (list(columns["load"]), list(columns["pin_dbm"])) == ([50, 20 + 15j, 30], [20] * 3)
    assert "1 of 4 rows" in warnings[0]


@pytest.mark.parametrize(
    "others",
    ["Pin (dBm),x,y", "PAE (%),x,y", "GammaL_mag,GammaL_deg,y", "a1_re,b1_re,b2_re", "Pout (dBm),x,y"],
)
def test_currents_under_drive_are_never_dc(tmp_path, others):
    with pytest.raises(InputError, match="under drive"):
        table_of(tmp_path, [f"Vgs,Vds,Id,{others}", *rows(-2, 28, CURRENT, PIN, POUT, PAE, between=",")])


def test_other_columns_are_not_taken_for_a_termination(tmp_path):
    data = [f"{row},VNA" for row in rows(PIN, POUT, 3, 4, 1500, 12.5, 0.7, between=",")]
    columns, _ = table_of(
        tmp_path, ["Pin (dBm),Pout (dBm),X,Y,Z,GL,Gamma_in,Source", *data], source=20, load=30
    )
    assert (set(columns["source"]), set(columns["load"]), columns["z"][0]) == ({20}, {30}, 1500)


def test_each_load_may_head_its_own_sweep(tmp_path):
    titles = [f"ZL = {z:.8g} ohm\nPin (dBm),Pout (dBm),Id" for z in Z]
    columns, _ = table_of(tmp_path, under_marks(titles, rows(PIN, POUT, CURRENT, between=",")))
    np.testing.assert_allclose(columns["load"], Z, rtol=1e-6)


@pytest.mark.parametrize("name", ["lpcwave", "spl", "cst", "awr"])
def test_decimal_commas_and_no_break_spaces_change_nothing(tmp_path, name):
    lines = FILES[name][0]
    changed = [re.sub(r"(?<=\d)\.(?=\d)", ",", line).replace("T POINT", "T\xa0POINT") for line in lines]
    np.testing.assert_equal(table_of(tmp_path, changed), table_of(tmp_path, lines))
