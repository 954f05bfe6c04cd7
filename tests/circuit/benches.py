"""A card's DC currents, S-parameters and a transient, from the ngspice program in any of its modes."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.asm_model.simulators import read_raw


def in_mode(mode, card, circuit, commands):
    """The plots that the commands `write out.raw`, with the text `card` included."""
    control = [".control", "set filetype=binary", "set appendwrite", *commands, "quit", ".endc"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / ".spiceinit").write_text(f"set ngbehavior={mode}\n" if mode else "")
        (folder / "card.lib").write_text(card)
        (folder / "deck.cir").write_text(
            "\n".join(["test", ".include card.lib", *circuit, *control, ".end\n"])
        )
        done = subprocess.run(
            ["ngspice", "-b", "deck.cir"],
            cwd=folder,
            env=os.environ | {"HOME": name},
            capture_output=True,
            text=True,
            timeout=120,
            check=False,
        )
        said = done.stdout + done.stderr
        assert not mode or "Compatibility modes selected" in said
        assert (folder / "out.raw").exists() and "aborted" not in said, said[-2000:]
        return read_raw(folder / "out.raw")


def behaviour(card, instances, gate, drain, mode="", period=2e-9, ohms=50, temperature=60):
    """What `instances` do between the nodes g and d, driven through `ohms` over these two ranges of voltage."""
    circuit = [*instances, f".temp {temperature}", ".options reltol=1e-5"]
    for pin, (low, high), sign in (("g", gate, 1), ("d", drain, -1)):
        middle, swing = (low + high) / 2, (high - low) / 2
        circuit += [f"V{pin} {pin}0 0 dc {middle} sin({middle} {sign * swing} {1 / period})"]
        circuit += [f"R{pin} {pin}0 {pin} {ohms}"]
    save = "write out.raw i(vg) i(vd)"
    sweeps = [f"v{pin} {low} {high} {(high - low) / 4}" for pin, (low, high) in (("g", gate), ("d", drain))]
    commands = [f"dc {' '.join(sweeps)}", save]
    for into_gate in (1, 0):
        commands += [f"alter vg acmag={2 * ohms * into_gate}", f"alter vd acmag={2 * ohms * (1 - into_gate)}"]
        commands += [f"ac dec 1 {1e-4 / period} {10 / period}", save]
    commands += [f"tran {period / 100} {period} 0 {period / 100}", "linearize i(vg) i(vd)", save]
    dc, forward, backward, transient = (
        np.array([plot["i(vg)"], plot["i(vd)"]]) for plot in in_mode(mode, card, circuit, commands)
    )
    return {"dc": dc, "s": np.eye(2)[..., None] + np.array([forward, backward]), "transient": transient}


def gaps(found, expected):
    """The largest difference of each kind, as a share of its largest value."""
    return {
        kind: np.abs(found[kind] - expected[kind]).max() / np.abs(expected[kind]).max() for kind in expected
    }
