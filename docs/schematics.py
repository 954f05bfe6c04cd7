"""Draws each model's schematic for the manual: `python docs/schematics.py docs`.

A schematic is a list of lines. Each has a kind, points as `x,y`, and then a label. `-` is a wire through its points,
`pin` a terminal, `text` a remark, `box` a block between two corners, and the rest are elements between two points.
A label that starts with `<` goes on the element's other side.
"""

import itertools
import re
import sys
from pathlib import Path

import schemdraw
from schemdraw import elements

Point = tuple[float, float]
_ELEMENTS = {
    "R": elements.ResistorIEC,
    "L": elements.Inductor,
    "C": elements.Capacitor,
    "I": elements.SourceControlledI,
    "D": elements.Diode,
    "T": elements.Coax,
}

SCHEMATICS = {
    "hemt22": """
        pin -4,8 g; T -4,8 0,8 tpg, zpg; L 0,8 2,8 lg; R 2,8 4,8 rg; - 4,8 7,8; C 7,8 9,8 cgd; R 9,8 11,8 rgd
        - 7,8 7,9.5; R 7,9.5 9,9.5 ggdf; - 9,9.5 9,8; - 11,8 16,8; R 16,8 18,8 rd; L 18,8 20,8 ld
        T 20,8 24,8 tpd, zpd; pin 24,8 d
        C 4.5,8 4.5,6 cgs; R 6.3,8 6.3,6 <ggsf; - 4.5,6 6.3,6; R 4.5,6 4.5,4 ri; - 4.5,4 15.5,4
        I 11.5,8 11.5,4 gm, tau; R 13.5,8 13.5,4 gds; C 15.5,8 15.5,4 cds
        R 10,4 10,2 rs; L 10,2 10,0 ls; - 10,0 10,-0.7; pin 10,-0.7 s
        C 2,8 2,2 cpgi; C 18,8 18,2 <cpdi; - 2,2 18,2; - 2,8 2,11; C 2,11 18,11 cgdi; - 18,11 18,8
        C 0,8 0,0 cpga; C 20,8 20,0 <cpda; - 0,0 20,0; - 0,8 0,12.5; C 0,12.5 20,12.5 cgda; - 20,12.5 20,8
        text -2.4,7 package only; text 22.4,7 package only
    """,
    "multigate-switch": """
        pin -1,8 d; - -1,8 0,8; L 0,8 2,8 ld; R 2,8 4,8 rd; R 4,8 9,8 rds / gates; R 9,8 11,8 rm
        R 11,8 16,8 rds / gates; R 16,8 18,8 rs; L 18,8 20,8 ls; - 20,8 21,8; pin 21,8 s
        - 4,8 4,9.7; C 4,9.7 16,9.7 cds; - 16,9.7 16,8; - 0,8 0,11.2; C 0,11.2 20,11.2 cdsp; - 20,11.2 20,8
        C 4.7,8 4.7,6 cgd; R 4.7,6 4.7,4 rgds; C 8.3,8 8.3,6 cgs; R 8.3,6 8.3,4 rgds; - 4.7,4 8.3,4
        C 11.7,8 11.7,6 <cgd; R 11.7,6 11.7,4 <rgds; C 15.3,8 15.3,6 <cgs; R 15.3,6 15.3,4 <rgds; - 11.7,4 15.3,4
        C 8.3,4 11.7,4 <cgg
        R 6.5,4 6.5,2 rg + rblock; L 6.5,2 6.5,0 lg; R 13.5,4 13.5,2 <rg + rblock; L 13.5,2 13.5,0 <lg
        R 0,8 0,4 rdp; C 0,4 0,0 cdp; R 20,8 20,4 <rsp; C 20,4 20,0 <csp; - 0,0 20,0; - 10,0 10,-0.7; pin 10,-0.7 ref
    """,
    "hfet-switch": """
        pin -1,7 d; - -1,7 0,7; L 0,7 2,7 ld; R 2,7 4,7 contact; R 4,7 7,7 access; R 7,7 10,7 channel / 2
        R 10,7 13,7 channel / 2; R 13,7 16,7 access; R 16,7 18,7 contact; L 18,7 20,7 ls; - 20,7 21,7; pin 21,7 s
        - 4,7 4,9; C 4,9 16,9 source to drain; - 16,9 16,7
        C 4,7 4,3 strips; C 7,7 7,3 fringe; C 13,7 13,3 <fringe; C 16,7 16,3 <strips; - 4,3 16,3
        - 10,7 10,6; - 9.2,6 10.8,6; C 9.2,6 9.2,3 gate; R 10.8,6 10.8,3 <barrier
        R 8,3 8,0 rgg; C 12,3 12,0 <cgg; C 0,7 0,0 cpd; C 20,7 20,0 <cps; - 0,0 20,0; - 10,0 10,-0.7; pin 10,-0.7 ref
    """,
    "dual-gate": """
        pin 0,4 g1; L 0,4 2,4 lg1; - 2,4 5,4; R 5,4 7,4 rg1; box 7,3 10,5 FET 1
        pin 0,8 g2; L 0,8 2,8 lg2; - 2,8 5,8; R 5,8 7,8 rg2; box 7,7 10,9 FET 2
        R 8.5,7 8.5,5 <r12; R 8.5,3 8.5,1 <rs; L 8.5,1 8.5,-1 <ls; - 8.5,-1 8.5,-1.7; pin 8.5,-1.7 s
        R 8.5,9 8.5,11 rd; - 2.5,11 12,11; L 12,11 14,11 ld; pin 14,11 d
        C 2.5,11 2.5,8 cg2d; C 2.5,8 2.5,4 cg1g2; C 2.5,4 2.5,-1 cpg; C 12,11 12,-1 <cpd; - 2.5,-1 12,-1
        - 3.6,8 3.6,3; C 3.6,3 3.6,-1 <cpg; - 4.7,4 4.7,8.5; C 4.7,8.5 4.7,11 <cg1d
        text 21.5,10 Each FET, with 1 or 2 after its names; pin 16,8 gate; - 16,8 18,8; C 18,8 21,8 cgd; - 21,8 27,8
        pin 27,8 drain; C 18,8 18,6 cgs; R 18,6 18,4 ri; I 21.5,8 21.5,4 gm, tau; R 23.5,8 23.5,4 gds
        C 25.5,8 25.5,4 cds; - 18,4 25.5,4; - 22.5,4 22.5,3.3; pin 22.5,3.3 source
    """,
    "asm-hemt": """
        pin -1,8 g; - -1,8 0,8; L 0,8 2.5,8 lg; R 2.5,8 5,8 rshg; - 5,8 8,8; D 8,8 12,8 igddio; - 12,8 14,8
        - 8,8 8,9.7; C 8,9.7 12,9.7 channel charge; - 12,9.7 12,8
        R 14,8 17.5,8 rdc, access; L 17.5,8 20,8 ld; - 20,8 21,8; pin 21,8 d
        D 5,8 5,4 igsdio; C 6.6,8 6.6,4 <channel charge; I 13,8 13,4 <Ids; - 5,4 13,4
        R 10,4 10,2 <rsc, access; L 10,2 10,0 <ls; - 10,0 10,-0.7; pin 10,-0.7 s
        C 2.5,8 2.5,2 cgso; C 17.5,8 17.5,2 cdso, cj0; - 2.5,2 17.5,2
        - 2.5,8 2.5,11.3; C 2.5,11.3 17.5,11.3 cgdo, cfgd0; - 17.5,11.3 17.5,8
        C 0,8 0,0 cp11; C 20,8 20,0 <cp22; - 0,0 20,0; - 0,8 0,12.8; C 0,12.8 20,12.8 cp12; - 20,12.8 20,8
        I 24.5,0 24.5,4 Ids·Vds; R 26.5,4 26.5,0 rth0; C 28.5,4 28.5,0 cth0; - 24.5,4 28.5,4; - 24.5,0 28.5,0
        text 26.5,4.7 Temperature rise, dt
    """,
}


def _parts(schematic: str) -> list[tuple[str, list[Point], str]]:
    parts = []
    for line in filter(None, map(str.strip, re.split(r"[;\n]", schematic))):
        kind, *words = line.split()
        places = list(itertools.takewhile(re.compile(r"[-\d.]+,[-\d.]+").fullmatch, words))
        points = [(float(x), float(y)) for x, y in (place.split(",") for place in places)]
        parts.append((kind, points, " ".join(words[len(places) :])))
    return parts


def _junctions(segments: list[tuple[Point, Point]]) -> list[Point]:
    """Where three or more conductors meet. Segments that merely cross are not joined."""

    def conductors(point: Point, segment: tuple[Point, Point]) -> int:
        is_within = all(min(pair) <= value <= max(pair) for value, *pair in zip(point, *segment, strict=True))
        return 1 if point in segment else 2 * is_within

    ends = sorted({point for segment in segments for point in segment})
    return [point for point in ends if sum(conductors(point, segment) for segment in segments) > 2]


def drawn(schematic: str) -> bytes:
    """The schematic as SVG."""
    drawing = schemdraw.Drawing(
        canvas="svg", show=False, fontsize=11, lw=1.2, inches_per_unit=0.36, bgcolor="white", margin=0.6
    )
    segments: list[tuple[Point, Point]] = []
    for kind, points, label in _parts(schematic):
        if kind == "pin":
            drawing.add(elements.Dot(open=True).at(points[0]).zorder(5))
            is_below = label in ("s", "ref", "source") and points[0][1] < 4
            drawing.add(
                elements.Label().at((points[0][0], points[0][1] + (-0.55 if is_below else 0.5))).label(label)
            )
        elif kind == "text":
            drawing.add(elements.Label().at(points[0]).label(label, color="gray"))
        elif kind == "box":
            (left, bottom), (right, top) = points
            drawing.add(elements.Rect(*points).at((0, 0)).right())
            drawing.add(elements.Label().at(((left + right) / 2, (bottom + top) / 2)).label(label))
        else:
            for start, end in itertools.pairwise(points):
                segments.append((start, end))
                element = _ELEMENTS.get(kind, elements.Line)().endpoints(start, end)
                drawing.add(element.label(label.lstrip("<"), loc="bottom" if label[:1] == "<" else "top"))
    for point in _junctions(segments):
        drawing.add(elements.Dot().at(point))
    return bytes(drawing.get_imagedata("svg"))


if __name__ == "__main__":
    for name, text in SCHEMATICS.items():
        Path(sys.argv[1], f"{name}.svg").write_bytes(drawn(text))
