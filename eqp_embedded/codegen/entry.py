"""C that checks and clamps the parameters, and turns them into the coordinates s."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Bools
from ..explicit.program import Program
from .expressions import bare, block, literal, minus, weighted_sum
from .scope import Member, Scope


def used_parameters(program: Program) -> Bools:
    frame = program.frame
    used = np.count_nonzero(frame.guards[:, :-1], axis=0) > 0
    from_x = program.laws.fixed[:, len(program.laws.scale) :][:, : len(frame.free)]
    used[frame.free] |= frame.projection.any(axis=0) | from_x.any(axis=0)
    return used


def limit_parameters(scope: Scope, program: Program, members: Sequence[Member]) -> list[str]:
    frame, used = program.frame, used_parameters(program)
    lines, start = [], 0
    for member, looped in zip(members, frame.looped(program.form.loops), strict=True):
        if looped and used[start : start + member.size].any():
            call = limit_call(
                scope, f"params->{member.in_loops}", frame.lower[start], frame.upper[start]
            )
            lines += member.loops(scope, [f"x[{member.flat_index(start)}] = {call};"])
        else:
            for index, entry in enumerate(member.entries, start):
                call = limit_call(scope, f"params->{entry}", frame.lower[index], frame.upper[index])
                lines.append(f"x[{index}] = {call};" if used[index] else f"(void){call};")
        start += member.size
    return lines


def limit_call(scope: Scope, value: str, lower: np.float32, upper: np.float32) -> str:
    if lower == -upper:
        kind, bounds = "symmetric", [literal(upper)]
    elif lower < 0 < upper:
        kind, bounds = "across_zero", [literal(lower), literal(upper)]
    elif lower >= 0:
        kind, bounds = "one_sign", [literal(lower), literal(upper)]
    else:
        kind, bounds = "one_sign", ["-0.0F" if upper == 0 else literal(upper), literal(lower)]
    return scope.call(f"limit_{kind}", value, *bounds, "&outside")


def broken_range(program: Program) -> str:
    """A condition that is true where a coupled constraint of the range is broken."""
    operands = [f"x[{index}]" for index in range(len(program.frame.lower))]
    tests = [
        f"{weighted_sum(row[:-1], operands)} > {literal(row[-1])}" for row in program.frame.guards
    ]
    return " || ".join(f"({test})" for test in tests) if len(tests) > 1 else "".join(tests)


def free_operands(program: Program) -> list[str]:
    return [f"x[{index}]" for index in program.frame.free]


def coordinates(scope: Scope, program: Program) -> list[str]:
    frame, used, operands = program.frame, used_parameters(program), free_operands(program)
    lines = []
    for index, operand in enumerate(operands):
        centred = minus(operand, frame.centre[index])
        value = scope.clamped(centred, frame.x_lower[index], frame.x_upper[index])
        if value != operand and used[frame.free[index]]:
            lines.append(f"{operand} = {bare(value)};")
    for index, weights in enumerate(frame.projection):
        lines.append(f"s[{index}] = {bare(weighted_sum(weights, operands))};")
    if program.mirror is not None:
        flips = [f"s[{index}] = -s[{index}];" for index in range(len(frame.projection))]
        lines.append("/* The solution is odd, so the search covers only half of the range. */")
        lines += block(f"if (s[{program.mirror}] < 0.0F)", ["sign = -1.0F;", *flips])
    return lines
