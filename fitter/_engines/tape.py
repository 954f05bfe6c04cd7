"""Replays the instructions of a CasADi function, each on a row of points at once.

CasADi's own interpreter takes one point at a time, and is several times slower for it.
"""

import math
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fitter._base.cores import share_out
from fitter._engines.machine_code import machine_code

_LANES = 64  # points in a row: enough to hide the choice of instruction, few enough to stay in the cache


class Op(IntEnum):
    """CasADi's operations by its names. The numbers are our own, since compiled code outlives an upgrade of CasADi."""

    MUL, ADD, SUB, DIV, NEG, INV, SQRT, FABS, FMIN, FMAX, LT, LE, NOT, IF_ELSE_ZERO = range(14)
    CONST, INPUT, OUTPUT = range(14, 17)
    EXP, LOG, POW, TANH, SINH, COSH, ASINH, ACOSH, ATANH, SIN, COS, TAN, ASIN, ACOS, ATAN = range(17, 32)
    FLOOR, CEIL, FMOD, SIGN, COPYSIGN, EQ, NE, AND, OR = range(32, 41)


_OPS = {getattr(ca, f"OP_{op.name}"): op for op in Op}
# An instruction with one operand has it on both sides.
_OPS |= {ca.OP_SQ: Op.MUL, ca.OP_TWICE: Op.ADD, ca.OP_CONSTPOW: Op.POW}


class Tape(NamedTuple):
    """The rows of all inputs are numbered through, and so are those of all outputs."""

    instructions: np.ndarray
    """Rows of an `Op`, its target and its two operands."""
    constants: np.ndarray
    registers: int


def record(function: Any) -> Tape:
    """The instructions of a CasADi function of `SX` symbols."""
    first_input = np.cumsum([0, *map(function.nnz_in, range(function.n_in()))]).tolist()
    first_output = np.cumsum([0, *map(function.nnz_out, range(function.n_out()))]).tolist()
    instructions: list[tuple[int, int, int, int]] = []
    constants: list[float] = []
    # Each of CasADi's registers alternates between two, because a loop that overwrites its operand is not vectorised.
    place = list(range(0, 2 * function.sz_w(), 2))
    for index in range(function.n_instructions()):
        op, target = _OPS[function.instruction_id(index)], function.instruction_output(index)
        sources = function.instruction_input(index)
        if op == Op.OUTPUT:
            instructions.append((op, first_output[target[0]] + target[1], place[sources[0]], 0))
            continue
        if op == Op.CONST:
            left = right = len(constants)
            constants.append(function.instruction_constant(index))
        elif op == Op.INPUT:
            left = right = first_input[sources[0]] + sources[1]
        else:
            left, right = place[sources[0]], place[sources[-1]]
            place[target[0]] ^= target[0] in sources
        instructions.append((op, place[target[0]], left, right))
    return Tape(np.array(instructions, np.uint32).reshape(-1, 4), np.array(constants), 2 * len(place))


def replay(tape: Tape, shared: np.ndarray, own: np.ndarray, rows: np.ndarray, outputs: np.ndarray) -> None:
    """Input number n is `own[rows[n]]`, or where that row is negative, `shared[n]` at every point."""
    share_out(partial(_replay, tape, shared, own, rows, outputs), outputs.shape[1], len(tape.instructions))


@machine_code
def _replay(
    tape: Tape,
    shared: np.ndarray,
    own: np.ndarray,
    rows: np.ndarray,
    outputs: np.ndarray,
    begin: int,
    end: int,
) -> None:
    def slowly(op: int, x: float, y: float) -> float:
        if op == Op.EXP:
            return math.exp(x)
        if op == Op.LOG:
            return math.log(x)
        if op == Op.POW:
            return math.pow(x, y)
        if op == Op.TANH:
            return math.tanh(x)
        if op == Op.SINH:
            return math.sinh(x)
        if op == Op.COSH:
            return math.cosh(x)
        if op == Op.ASINH:
            return math.asinh(x)
        if op == Op.ACOSH:
            return math.acosh(x)
        if op == Op.ATANH:
            return math.atanh(x)
        if op == Op.SIN:
            return math.sin(x)
        if op == Op.COS:
            return math.cos(x)
        if op == Op.TAN:
            return math.tan(x)
        if op == Op.ASIN:
            return math.asin(x)
        if op == Op.ACOS:
            return math.acos(x)
        if op == Op.ATAN:
            return math.atan(x)
        if op == Op.FLOOR:
            return np.floor(x)
        if op == Op.CEIL:
            return np.ceil(x)
        if op == Op.FMOD:
            return np.fmod(x, y)
        if op == Op.SIGN:
            return np.sign(x)
        if op == Op.COPYSIGN:
            return math.copysign(x, y)
        if op == Op.EQ:
            return 1.0 if x == y else 0.0
        if op == Op.NE:
            return 1.0 if x != y else 0.0
        if op == Op.AND:
            return 1.0 if x != 0 and y != 0 else 0.0
        return 1.0 if x != 0 or y != 0 else 0.0

    code, constants, work = tape.instructions, tape.constants, np.empty((tape.registers, _LANES))
    for start in range(begin, end, _LANES):
        # Unsigned indices spare each access the test for a negative one.
        first, lanes = np.uint64(start), range(np.uint64(min(_LANES, end - start)))
        for step in range(len(code)):
            op, to, a, b = code[step, 0], code[step, 1], code[step, 2], code[step, 3]
            if op == Op.MUL:
                for i in lanes:
                    work[to, i] = work[a, i] * work[b, i]
            elif op == Op.ADD:
                for i in lanes:
                    work[to, i] = work[a, i] + work[b, i]
            elif op == Op.SUB:
                for i in lanes:
                    work[to, i] = work[a, i] - work[b, i]
            elif op == Op.DIV:
                for i in lanes:
                    work[to, i] = work[a, i] / work[b, i]
            elif op == Op.NEG:
                for i in lanes:
                    work[to, i] = -work[a, i]
            elif op == Op.INV:
                for i in lanes:
                    work[to, i] = 1 / work[a, i]
            elif op == Op.SQRT:
                for i in lanes:
                    work[to, i] = math.sqrt(work[a, i])
            elif op == Op.FABS:
                for i in lanes:
                    work[to, i] = abs(work[a, i])
            elif op == Op.FMIN:
                for i in lanes:
                    work[to, i] = np.fmin(work[a, i], work[b, i])
            elif op == Op.FMAX:
                for i in lanes:
                    work[to, i] = np.fmax(work[a, i], work[b, i])
            elif op == Op.LT:
                for i in lanes:
                    work[to, i] = work[a, i] < work[b, i]
            elif op == Op.LE:
                for i in lanes:
                    work[to, i] = work[a, i] <= work[b, i]
            elif op == Op.NOT:
                for i in lanes:
                    work[to, i] = work[a, i] == 0
            elif op == Op.IF_ELSE_ZERO:
                for i in lanes:
                    value = work[b, i]
                    work[to, i] = value if work[a, i] != 0 else 0.0
            elif op == Op.CONST or (op == Op.INPUT and rows[a] < 0):
                value = constants[a] if op == Op.CONST else shared[a]
                for i in lanes:
                    work[to, i] = value
            elif op == Op.INPUT:
                row = np.uint64(rows[a])
                for i in lanes:
                    work[to, i] = own[row, first + i]
            elif op == Op.OUTPUT:
                for i in lanes:
                    outputs[to, first + i] = work[a, i]
            else:
                # Many operands depend on the parameters alone, and so are the same all along the row.
                x = y = value = math.nan
                for i in lanes:
                    if work[a, i] != x or work[b, i] != y:
                        x, y = work[a, i], work[b, i]
                        value = slowly(op, x, y)
                    work[to, i] = value
