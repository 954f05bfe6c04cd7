"""One asm-hemt card for several sizes."""

import numpy as np
import pytest

import fitter
from fitter._base.output import write_files
from fitter._circuit.scaling import plain_values
from fitter._commands.inputs import inputs_of
from fitter._demo import sizes
from fitter._demo.asm_hemt import GEOMETRY, PROCESS
from fitter._extraction.setup import prepare
from fitter._models.asm_hemt.model import AsmHemt
from fitter._models.asm_hemt.size_rules import SIZE_RULES
from fitter._models.sizes.grouping import label
from tests.report.browser import chromium
from tests.sizes import families

EXTENDED = {"cgs1": 5e-14, "vgs1": -2.0, "cgdx": 8e-15, "rdx": 0.4, "rsx": 0.2, "rgsb": 2.0, "cgsb": 3e-14}
EXTENDED |= {"scurrent": 0.4, "sid0_0": 0.1, "son": -3.0, "scap": 4e-14, "sqgl_0": 0.5, "slag": 1e-13}
EXTENDED |= {"dlagv": 0.01, "dlagr": 0.02, "rdsb": 300.0, "cdsb": 2e-14}
CARD = GEOMETRY | PROCESS | EXTENDED | {"wref": GEOMETRY["w"], "nfref": GEOMETRY["nf"]}


def admittance(values, **changes):
    options = {"model": "asm-hemt", "vgs": -1.5, "vds": 15, "frequency": [1e3, 1e9, 2e10]}
    return fitter.simulate(values, parameters=changes, **options).networks[0].y


def test_twice_the_fingers_are_two_devices_in_parallel_but_for_the_pads():
    bare = CARD | dict.fromkeys(("cp11", "cp22", "cp12"), 0.0) | dict.fromkeys(("lg", "ld", "ls"), 1e-18)
    assert admittance(bare, nf=12) == pytest.approx(2 * admittance(bare), rel=1e-4)


def test_a_card_without_a_reference_size_scales_only_its_core():
    earlier = {name: value for name, value in CARD.items() if name not in ("wref", "nfref")}
    assert admittance(earlier) == pytest.approx(admittance(CARD), rel=1e-9)
    assert admittance(earlier, nf=12) != pytest.approx(admittance(CARD, nf=12), rel=0.02)


def test_a_share_follows_its_own_term():
    card = CARD | {"cp11_nf": 0.25, "rth0_perw": 0.5, "nf": 12, "w": GEOMETRY["w"] / 2}
    plain = plain_values(SIZE_RULES, {**AsmHemt().circuit(card).parameters, **card})
    assert (plain["cp11"], plain["rth0"]) == pytest.approx((1.25 * CARD["cp11"], 1.5 * CARD["rth0"]), abs=0)
    assert admittance(card) == pytest.approx(admittance(plain), rel=1e-9)


def output_curves(folder, name, scale, header=""):
    vgs, vds = (
        axis.ravel() for axis in np.meshgrid(np.arange(-3, 0.1, 0.5), np.arange(0, 10.1), indexing="ij")
    )
    rows = np.column_stack([vgs, vds, scale * 0.02 * (vgs + 3) * np.tanh(vds)])
    np.savetxt(folder / name, rows, delimiter=",", header=f"{header}vgs,vds,id", comments="")


def planned(folder, **parameters):
    inputs = inputs_of(folder)
    return prepare(*inputs.project({"model": "asm-hemt", "parameters": parameters}), inputs.folder).plan


def test_sizes_are_no_disagreement(tmp_path):
    for name, scale in (("2x50.csv", 1), ("4x50.csv", 2.05), ("4x100.csv", 3.9)):
        output_curves(tmp_path, name, scale)
    plan = planned(tmp_path)
    assert [(label(case.size), case.withheld) for case in plan.cases] == [
        ("4x50", False),
        ("2x50", False),
        ("4x100", False),
    ]


@pytest.mark.parametrize(
    ("name", "header", "cause"),
    [("other.csv", "", "does not state its w and nf"), ("8x50.csv", "# Lg = 0.5 um\n", "gate length")],
)
def test_a_file_that_cannot_join_the_others_is_named(tmp_path, name, header, cause):
    output_curves(tmp_path, "2x50.csv", 1, "# Lg = 0.25 um\n")
    output_curves(tmp_path, "4x50.csv", 2)
    output_curves(tmp_path, name, 4, header)
    with pytest.raises(fitter.InputError, match=f"{name}.*{cause}"):
        planned(tmp_path)


def test_a_given_width_overrules_the_headers(tmp_path):
    output_curves(tmp_path, "a.csv", 1, "# W = 50 um\n")
    output_curves(tmp_path, "b.csv", 1, "# W = 10 um\n")
    plan = planned(tmp_path, w="50u")
    assert not any(case.size for case in plan.cases)


@pytest.fixture(scope="module")
def family(demo_folder):
    folder = demo_folder("sizes")
    return folder, fitter.Result.load(folder / "result.json")


@pytest.mark.slow
@pytest.mark.parametrize(("nf", "w", "limits"), [(6, 75e-6, (3, 1.5)), (12, 150e-6, (5, 4))])
def test_a_family_predicts_sizes_that_were_not_measured(family, tmp_path, nf, w, limits):
    write_files(tmp_path, sizes.generate([(nf, w)]).files)
    (folder,) = tmp_path.glob("*x*")
    found = families.errors(*family, folder)
    print(found)
    assert np.less(found, limits).all()
    (scored,) = fitter.score(family[1], folder).sizes
    assert (scored.nf, scored.mean_error_percent["s"]) == (nf, pytest.approx(found[0], rel=0.1))


@pytest.mark.slow
def test_a_family_reports_its_sizes_and_rules(family, caplog):
    folder, result = family
    assert sorted((size.nf, size.w) for size in result.sizes) == list(sizes.SIZES)
    assert sum(bool(size.left_out_error_percent) for size in result.sizes) == 1
    assert "as nf" in result.size_rules["cp22"]
    assert "%" not in result.size_rules["cp12"], "it is constant, and earns no term"
    for nf, is_outside in ((6, False), (12, True)):
        fitter.simulate(result, vgs=-1, vds=5, parameters={"w": "75u", "nf": nf})
        assert ("outside what was measured" in caplog.text) == is_outside
    with chromium() as opened, opened(folder / "report.html") as page:
        assert "rth0 against size" in page.locator("body").text_content()


@pytest.mark.slow
def test_a_family_of_another_model(shared, tmp_path):
    folder = shared / "rival-models" / "mvsg-sizes"
    result = fitter.extract(folder / "project.toml", tmp_path)
    for name, limits in families.MVSG_TARGETS.items():
        found = families.errors(tmp_path, result, folder / name, stride=5)
        print(name, found)
        assert np.less(found, limits).all(), name


def test_a_name_scales_no_card_whose_width_was_guessed(tmp_path):
    output_curves(tmp_path, "idvd.csv", 1)
    result = fitter.extract(tmp_path / "idvd.csv", model="asm-hemt", steps=["settings", "transfer"])
    named = (tmp_path / "idvd.csv").rename(tmp_path / "8x150.csv")
    assert fitter.score(result, named).mean_error_percent == pytest.approx(
        result.mean_error_percent, rel=1e-3
    )
