"""Whatever is done to a file, reading it gives sound data or an InputError."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fitter._base.errors import InputError
from fitter._commands.inspect import inspect
from fitter._data.hints import from_name, from_notes
from fitter._data.measurement import Sweep
from tests.data.samples import POINTS, TEXTS, read
from tests.data.test_easyexpert import CV, PLAIN, PULSED
from tests.data.test_power_sweeps import PLAIN as POWER
from tests.data.test_steps import STEPPED
from tests.data.test_tables import LAYOUTS, workbook

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=120)
VERSION_2 = (
    "[Version] 2.0\n# GHz Z MA R 50\n[Number of Ports] 2\n[Number of Frequencies] 2\n[Reference] 50\n75\n"
    "[Matrix Format] Lower\n[Network Data]\n1 9 0 2 0 3 0\n2 9 0 2 0 3 0\n[End]\n"
)
FILES = {name: [text] for name, text in TEXTS.items()} | {
    "a.ts": [VERSION_2],
    "layout.csv": list(LAYOUTS.values()),
    "field.csv": [
        PLAIN,
        CV,
        PULSED,
        "# Zs = 5+5j, W = 1um, NF = 2\n" + POWER,
        *(text for text, *_ in STEPPED.values()),
    ],
}
WORDS = [
    *"\n,;\t \"#!%[]()=-0", "", "nan", "inf", "1e999", "-1", "1e12", "9.91e37", "END", "BEGIN", "µ", "²", "\0", "1,5",
    "vgs", "S11", "Vg=1", "(2)", "freq",
]  # fmt: skip
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 3, 30, 9999]), st.sampled_from(WORDS)), max_size=4
)


def is_sound(measurement):
    if isinstance(measurement, Sweep):
        finite = np.isfinite(measurement.s).all() and np.isfinite(list(measurement.bias.values())).all()
        return finite and len(measurement.frequency) and (np.diff(np.r_[0, measurement.frequency]) > 0).all()
    return {len(column) for column in measurement.columns.values()} == {len(measurement)} != {0}


def check(folder, name, content):
    try:
        dataset = read(folder, name, content, amplifier=True)
    except InputError as error:
        assert error.file == name
        assert "; " in error.cause
    else:
        assert dataset.measurements
        assert all(map(is_sound, dataset.measurements))
        assert inspect(folder / name).lines()


def mangled(text, edits):
    tokens = re.split(r"([\s,;])", text)
    for place, count, word in edits:
        start = int(place**2 * len(tokens))  # headers are where the rules are
        tokens[start : start + count] = [word]
    return "".join(tokens)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mangled")


@pytest.mark.parametrize("name", FILES)
@SEEDED
@given(data=st.data(), edits=EDITS)
def test_mangled_text(folder, name, data, edits):
    check(folder, name, mangled(data.draw(st.sampled_from(FILES[name])), edits))


BOOK = workbook({"data": [["vg", "vd", "id"], *POINTS]})


@settings(SEEDED, max_examples=40)
@given(start=st.integers(0, len(BOOK)), junk=st.binary(max_size=20))
def test_mangled_workbook(folder, start, junk):
    check(folder, "a.xlsx", BOOK[:start] + junk + BOOK[start + len(junk) :])


@SEEDED
@given(
    mark=st.sampled_from([b"", b"\xff\xfe", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"]),
    junk=st.binary(max_size=100),
)
def test_arbitrary_bytes(folder, mark, junk):
    check(folder, "a.dat", mark + junk)


@SEEDED
@given(
    st.lists(st.sampled_from([*"_-=.,pmV C", "Vg", "vd", "id", "mA", "1", "25", "9" * 400, "²", "٣"])).map(
        "".join
    )
)
def test_any_name_or_comment_gives_finite_hints(text):
    assert np.isfinite([*from_name(text).bias.values(), *from_notes([text]).bias.values()]).all()
