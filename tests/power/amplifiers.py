"""Cards and netlists to drive hard."""

from examples.class_ab_amplifier import CARD

FREQUENCY, VGS, VDS = 2e9, -2.6, 28.0
BIAS = {"vgs": VGS, "vds": VDS, "frequency": FREQUENCY}
EXTENDED = CARD | {
    "rgx": 0.5, "rdx": 0.3, "cgsb": 1e-13, "rgsb": 3.0, "cgd1": 5e-14, "vgd1": -9.0, "wgd1": 2.0,
    "dlagv": 0.005, "dlagi": 0.002, "dlagr": 0.02, "glagv": 0.05,
    "ushift": 0.1, "ugmid": -2.0, "ugspan": 3.0, "u1g": 1.0, "u1d": 0.3, "u1vg": 0.3, "u1tg": 0.1,
}  # fmt: skip

# Its harmonics are known in closed form.
CUBIC = """.subckt cubic d g s params: i0=0.2 k1=0.1 k2=0.02 k3=-0.01
Rin g s 50
B1 d s I=i0+k1*v(g,s)+k2*v(g,s)*v(g,s)+k3*v(g,s)*v(g,s)*v(g,s)
.ends
"""
SOFT_FET = """.subckt fet d g s params: peak=0.2 steep=1.2 knee=1.5 cgs=0.5p
Rg g gi 3
Cgs gi s {cgs}
B1 d s I=peak*(1+tanh(steep*v(gi,s)))*tanh(v(d,s)/knee)
.ends
"""
