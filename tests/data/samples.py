"""Small files of known content, in every format."""

import numpy as np

from fitter._data.load import load
from fitter._data.spec import DataSpec

FREQUENCY = np.linspace(1e9, 20e9, 20)
VGS, VDS = (-2.0, -1.0), (0.5, 1.5, 2.5)
POINTS = [(vgs, vds, 0.0125 * (vgs + 3) * vds) for vgs in VGS for vds in VDS]


def fet(frequency=FREQUENCY, gm=0.08, gds=4e-3, cgs=300e-15):
    """S-parameters of a plain FET; gm = 0 makes it cold."""
    jw = 2j * np.pi * np.asarray(frequency)
    y = np.array([[jw * (cgs + 40e-15), -jw * 40e-15], [gm - jw * 40e-15, gds + jw * 110e-15]]).transpose(
        2, 0, 1
    )
    return (np.eye(2) - 50 * y) @ np.linalg.inv(np.eye(2) + 50 * y)


def pairs(values, separator=" "):
    return separator.join(f"{value.real:.9e}{separator}{value.imag:.9e}" for value in np.ravel(values))


def touchstone(s=None, frequency=FREQUENCY, head="# Hz S RI R 50"):
    s = fet(frequency) if s is None else s
    return (
        head + "\n" + "".join(f"{f:.10g} {pairs(matrix.T)}\n" for f, matrix in zip(frequency, s, strict=True))
    )


def mdif(sweeps=None):
    text = ""
    for vgs, vds, s in sweeps or [(-1, 5, fet()), (-2, 5, fet(gm=0.04))]:
        text += f"VAR V1_SET(real) = {vgs}\nVAR V2_SET(real) = {vds}\nBEGIN sweep\n# I2(real) = 0.02\n"
        text += "% freq(real) S[1,1](complex) S[1,2](complex)\n% S[2,1](complex) S[2,2](complex)\n"
        text += (
            "".join(f"{f:g} {pairs(m[0])}\n {pairs(m[1])}\n" for f, m in zip(FREQUENCY, s, strict=True))
            + "END\n"
        )
    return text


def citi():
    s = np.concatenate([fet(), fet(gm=0.04)])
    order = [(1, 0), (0, 0), (0, 1), (1, 1)]
    text = "CITIFILE A.01.01\nNAME DATA\nVAR Vg MAG 2\nVAR freq MAG 20\n"
    text += "".join(f"DATA S[{i + 1},{j + 1}] RI\n" for i, j in order) + "DATA nfmin MAG\n"
    text += (
        "CONSTANT Vd 5\nVAR_LIST_BEGIN\n-1\n-2\nVAR_LIST_END\nSEG_LIST_BEGIN\nSEG 1e9 20e9 20\nSEG_LIST_END\n"
    )
    for i, j in order:
        text += "BEGIN\n" + "".join(f"{pairs(value, ',')}\n" for value in s[:, i, j]) + "END\n"
    return text + "BEGIN\nEND\n"


def mdm():
    text = (
        "! VERSION = 6.00\nBEGIN_HEADER\n ICCAP_INPUTS\n  vd V D GROUND SMU1 0.1 LIN 1 0.5 2.5 3 1\n"
        "  vg V G GROUND SMU2 0.001 LIST 2 2 -2 -1\n ICCAP_OUTPUTS\n  id I D GROUND SMU1 M\n"
        ' ICCAP_VALUES\n  TNOM "27"\n  TEMP "85"\nEND_HEADER\n'
    )
    for vgs in VGS:
        rows = "".join(f"  {vds} {current:.6g}\n" for gate, vds, current in POINTS if gate == vgs)
        text += f"\nBEGIN_DB\n ICCAP_VAR vg {vgs}\n\n #vd id\n{rows}END_DB\n"
    return text


def b1500():
    settings = {
        "Channel.IName": "Id, Is, Ig",
        "Channel.VName": "Vd, Vs, Vg",
        "Channel.Mode": "V, COMMON, V",
        "Channel.Func": "VAR1, CONST, VAR2",
        "Measurement.Primary.Compliance": "0.1",
        "Measurement.Secondary.Start": "-2",
        "Measurement.Secondary.Step": "1",
    }
    text = "\nSetupTitle, Id-Vd\n" + "".join(
        f"TestParameter, {key}, {value}\n" for key, value in settings.items()
    )
    text += "Dimension1, 3, 3\nDimension2, 2, 2\nDataName, Vd, Id\n"
    return text + "".join(f"DataValue, {vds}, {current:.6g}\n" for _, vds, current in POINTS)


def table(heading="vgs,vds,id", points=POINTS, scale=1):
    return (
        heading
        + "\n"
        + "".join(f"{vgs:.10g},{vds:.10g},{current * scale:.10g}\n" for vgs, vds, current in points)
    )


TEXTS = {
    "a.s2p": touchstone(head="! Vgs = -1 V, Vds = 5 V, T = 25 °C\n# Hz S RI R 50"),
    "a.mdif": mdif(),
    "a.cti": citi(),
    "a.mdm": mdm(),
    "b1500.csv": b1500(),
    "a.csv": table("Vg (V),Vd (V),Id (µA)", scale=1e6),
}


def read(folder, name, content, amplifier=False, **stated):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load([DataSpec(file=name, **stated)], folder, amplifier=amplifier)


def points_of(dataset):
    rows = [[m.columns[name] for name in ("vgs", "vds", "id")] for m in dataset.measurements]
    return np.array(sorted(map(tuple, np.concatenate(rows, axis=1).T)))
