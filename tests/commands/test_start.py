"""What an earlier card only guessed stays a guess, when it starts a fit or is scored."""

import numpy as np
import pytest

import fitter
from fitter._demo import hfet_switch
from tests.support import written

CARD = {"voff": -2.5, "nf": 4, "w": 75e-6, "rth0": 45, "u0": 0.12}
QUICK = {"model": "asm-hemt", "steps": ["settings", "output"]}


def curves(folder, comment="", **size):
    columns = fitter.simulate(CARD | size, model="asm-hemt", vgs="-3:0:0.5", vds="0:10:1").columns
    rows = np.column_stack([columns[name] for name in ("vgs", "vds", "id")])
    np.savetxt(folder / "idvd.csv", rows, delimiter=",", header=f"{comment}vgs,vds,id", comments="")
    return folder / "idvd.csv"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """Of one Id-Vd file with no geometry."""
    folder = tmp_path_factory.mktemp("first")
    return fitter.extract(curves(folder), folder / "out", **QUICK), folder


def undetermined(result):
    return {name for name, item in result.parameters.items() if item.status == "undetermined"}


def against_scaling(result):
    return [line for line in result.warnings if "do not scale" in line]


def test_guesses_stay_guesses_from_one_start_to_the_next(first):
    result, folder = first
    again = fitter.extract(folder / "idvd.csv", folder / "again", start=folder / "out", **QUICK)
    assert {"w", "l", "u0", "vsat", "rth0"} <= undetermined(result) & undetermined(again)
    assert again.parameters["u0"].origin == "fit" and again.parameters["w"].origin == "start"
    unfitted = fitter.extract(
        folder / "idvd.csv", model="asm-hemt", start=folder / "again", steps=["settings"]
    )
    assert undetermined(unfitted) == undetermined(again)
    assert unfitted.parameters["u0"].value == again.parameters["u0"].value
    assert against_scaling(unfitted) == against_scaling(again) == against_scaling(result) != []


def test_the_warning_names_the_guess_that_the_card_has(first, tmp_path):
    wider = fitter.extract(
        curves(tmp_path, nf=40), model="asm-hemt", start=first[1] / "out", steps=["settings"]
    )
    assert wider.parameters["nf"].value == first[0].parameters["nf"].value
    assert against_scaling(wider) == against_scaling(first[0])


def test_a_size_that_is_given_or_in_the_file_replaces_the_guess(first, tmp_path):
    file, given = curves(tmp_path, "# Wg = 4x75um\n"), {"l": "0.2u", "lsg": "1u", "ldg": "2u"}
    result = fitter.extract(file, start=first[1] / "out", parameters=given, **QUICK)
    found = [result.parameters[name].value for name in ("w", "nf", "l")]
    assert found == pytest.approx([75e-6, 4, 2e-7], abs=0) and not against_scaling(result)
    assert not {"w", "nf", "l"} & undetermined(result)


def test_a_size_that_plain_values_leave_out_is_no_fact(first, tmp_path):
    (tmp_path / "start.json").write_text('{"voff": -2.5, "l": 2.5e-7}')
    result = fitter.extract(first[1] / "idvd.csv", start=tmp_path / "start.json", **QUICK)
    assert "w" in undetermined(result) and against_scaling(result)
    assert result.parameters["l"].origin == "given"


def test_scoring_determines_nothing(first):
    result, folder = first
    scored = fitter.score(result, folder / "idvd.csv", parameters={"ldg": "3u"})
    assert undetermined(scored) == undetermined(result) - {"ldg"}


def test_a_switchs_default_geometry_stays_a_default(tmp_path):
    example = hfet_switch.generate()
    head, _, rest = example.files["project.toml"].partition("[parameters]")
    example.files["project.toml"] = head + rest[rest.index("[[data]]") :]
    project = written(example, tmp_path)
    fitter.extract(project, tmp_path / "out")
    again = fitter.extract(project, start=tmp_path / "out")
    assert again.parameters["w"].origin == "default"
    assert any("w, lch, lg not given" in line for line in again.warnings)
