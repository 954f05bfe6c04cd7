"""One reader for each file format. The content decides which, since extensions are often wrong."""

import re
from pathlib import Path

from fitter._base.text import decode, read_bytes
from fitter._data import limits
from fitter._data.block import Content
from fitter._data.errors import EXPORT_AGAIN, refusal
from fitter._data.formats import awr, b1500, citi, cst, delimited, focus, mdif, mdm, spl, touchstone, workbook
from fitter._data.spec import DataSpec

_START = 300_000
# Pictures, documents, programs and netlists. Any other file may be a measurement, whatever it is called.
_NEVER_MEASURED = re.compile(
    r"\.(?:png|jpe?g|gif|bmp|tiff?|svg|eps|pdf|docx?|pptx?|odt|md|rst|tex|html?|toml|json|ya?ml|ini|db|lnk"
    r"|py[cw]?|ipynb|m|sh|bat|exe|dll|so|lib|cir|sp|spi|spice|sub|inc|mod|net|scs|va|osdi)"
)


def _line_starting(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"^[ \t]{{0,40}}(?:{pattern})", re.IGNORECASE | re.MULTILINE)


_MDM = _line_starting(r"(?:BEGIN_HEADER|BEGIN_DB)\b")
_CITI = _line_starting(r"CITIFILE\b")
_B1500 = _line_starting(r'"?(?:Setup ?Title|TestParameter|DataName|Channel\.[IV]Name)"? ?([,;\t])')
_BEGIN = _line_starting(r"BEGIN\b")
_MDIF_NAMES = _line_starting(r"%|VAR\b.{0,100}=")
_TOUCHSTONE = _line_starting(r"\[Version\]|#[ \t]*\w{1,4}[ \t]+[syzhg][ \t]+(?:ri|ma|db)\b")
_LOAD_PULL = {
    _line_starting(r"BEGIN<>"): awr.read,
    _line_starting(r"#.{0,200}Re\[a1\].*\s+#[ \t]*BEGIN\b"): cst.read,
    _line_starting(r"valid[ \t]+gamma_(?:src|ld)1\b|gamma_src1[ \t]+gamma_"): spl.read,
    _line_starting(focus.HEADINGS): focus.read,
}
_OTHER_FILES = {
    b"\x1f\x8b": ("a gzip archive", "unpack it"),
    b"%PDF": ("a PDF document", "copy its numbers to a text table"),
    b"MATLAB": ("a MATLAB file", "save its data as a CSV table"),
}


def is_measurement_name(name: str) -> bool:
    """Whether a file found in a folder is worth trying to read."""
    if re.match(r"\.|~\$|(?:readme|licen[sc]e|copying|makefile|notes?)\b", name, re.IGNORECASE):
        return False
    return not _NEVER_MEASURED.fullmatch(Path(name).suffix.lower())


def read(path: Path, spec: DataSpec) -> Content:
    """The headed columns and the comments of a file, in whichever format its content shows."""
    data = read_bytes(path, limits.FILE_BYTES)
    if data.startswith((workbook.OLE_MARK, workbook.ZIP_MARK)):
        return workbook.read(data, spec)
    for mark, (kind, remedy) in _OTHER_FILES.items():
        if data.startswith(mark) and not data[:200].isascii():
            raise refusal(f"is {kind}", remedy)
    text = decode(data, path)
    del data
    if not text or text.isspace():
        raise refusal("is empty", EXPORT_AGAIN, 1)
    limits.require_within(text.count("\n"), limits.LINES, "lines")
    limits.require_within(sum(map(text.count, ("BEGIN", "Begin", "begin"))), limits.BLOCKS, "blocks")
    start, lines = text[:_START], text.split("\n")
    del text
    longest = max(lines, key=len)
    if len(longest) > limits.LINE_CHARACTERS:
        limits.require_within(
            len(longest), limits.LINE_CHARACTERS, "characters in a line", lines.index(longest) + 1
        )

    suffix = path.suffix.lower()
    for mark_of_format, reader in _LOAD_PULL.items():
        if mark_of_format.search(start):
            return reader(lines)
    if _MDM.search(start):
        return mdm.read(lines)
    if _CITI.search(start):
        return citi.read(lines)
    if _BEGIN.search(start) and (_MDIF_NAMES.search(start) or suffix in (".mdf", ".mdif")):
        return mdif.read(lines)
    if match := _B1500.search(start):
        return b1500.read(lines, match[1], spec)
    _require_whole_last_number(lines)
    if spec.option_line and any(word.isdigit() for pair in spec.columns.items() for word in pair):
        raise refusal(
            "both `option_line` and positions in `columns` describe its columns", "keep one of them"
        )
    # Bare columns in a file that is named as Touchstone may be described in `columns`.
    if (
        spec.option_line
        or _TOUCHSTONE.search(start)
        or (touchstone.EXTENSION.fullmatch(suffix) and not spec.columns)
    ):
        return touchstone.read(lines, suffix, spec.option_line)
    return delimited.read(lines, spec)


def _require_whole_last_number(lines: list[str]) -> None:
    """Cut inside its last number, `4.4e-02` still reads as one, a hundred times too large."""
    *before, last = [re.split(r"[\s,;]", text[-60:])[-1] for text in lines[-6:]]
    if len(before) == 5 and all(re.search(r"\d[eE][+-]\d{2,3}$", word) for word in before):
        digits = {len(word.lstrip("+-")) for word in before}
        if len(digits) == 1 and re.fullmatch(r"[+-]?[1-9]\.\d*(?:[eE][+-]?0?)?", last):
            raise refusal(f"the file is cut off inside its last number, '{last}'", EXPORT_AGAIN, len(lines))
