"""Integer data processing on partly known values. Without a rule, a result is unknown."""

import re
from collections.abc import Callable

from ..thumb import PC, Instruction, Kind
from .integers import (
    MASK,
    Value,
    add,
    add_flags,
    bit_and,
    bit_or,
    bit_xor,
    field,
    invert,
    shift,
    shifted_out,
)
from .state import ANY_FLAGS, CARRY, FLAG_SET, OVERFLOW, RESULT, State

Effect = Callable[[State], None]
Reader = Callable[[list[Value]], Value]
Flows = tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]

_SHIFTS = ("lsl", "lsr", "asr", "ror")
# Whether the first operand is inverted, whether the second is, and the carry (None: the flag).
_ADDITIONS = {
    **dict.fromkeys(("add", "addw", "cmn"), (False, False, 0)),
    **dict.fromkeys(("sub", "subw", "cmp"), (False, True, 1)),
    "rsb": (True, False, 1),
    "adc": (False, False, None),
    "sbc": (False, True, None),
}
_LOGIC: dict[str, Callable[[Value, Value], Value]] = {
    **dict.fromkeys(("and", "tst"), bit_and),
    **dict.fromkeys(("eor", "teq"), bit_xor),
    **dict.fromkeys(("mov", "movw"), lambda _, b: b),
    "orr": bit_or,
    "bic": lambda a, b: bit_and(a, invert(b)),
    "orn": lambda a, b: bit_or(a, invert(b)),
    "mvn": lambda _, b: invert(b),
}


def integer_effect(instruction: Instruction, in_it_block: bool) -> tuple[Effect, Flows]:
    name, targets = instruction.name, instruction.results
    sources = _sources(instruction)
    # A 16-bit instruction sets the flags only outside an IT block.
    silenced = in_it_block and instruction.size == 2 and instruction.kind is not Kind.COMPARE
    sets_flags = instruction.sets_flags and not silenced
    inputs = tuple(source for source in sources if source != PC)
    flags: tuple[int, ...] = (RESULT,)
    if name in _ADDITIONS:
        run = _addition(instruction, sources, sets_flags)
        inputs += (CARRY,) * (_ADDITIONS[name][2] is None)
        flags += (CARRY, OVERFLOW)
    else:
        carry = _shifter_carry(instruction, sources) if sets_flags else None
        run = _assignment(targets, _result(instruction, sources), carry, sets_flags)
        if carry:
            flags += (CARRY,)
            inputs += (CARRY,) * (name in _SHIFTS and not instruction.immediates)
    if not sets_flags:
        return run, ((targets, inputs),)
    return run, ((targets + flags, inputs), ((FLAG_SET,), ()))


def _sources(instruction: Instruction) -> tuple[int, ...]:
    name, registers = instruction.name, instruction.registers
    binary = name in (*_ADDITIONS, *_LOGIC, *_SHIFTS, "mul") and name not in ("mov", "movw", "mvn")
    two_operands = binary and len(registers) + len(instruction.immediates) == 2
    if two_operands or re.fullmatch("movt|bf[ci]|[su]mlal|umaal|sml[as]l.+", name):
        return registers
    return registers[len(instruction.results) :]


def _register(instruction: Instruction, register: int) -> Reader:
    if register == PC:
        here = instruction.address + 4 & (~3 if instruction.immediates else MASK)
        return lambda _: here
    return lambda registers: registers[register]


def _second_operand(instruction: Instruction, sources: tuple[int, ...]) -> Reader:
    if instruction.immediates:
        constant = instruction.immediates[0]
        return lambda _: constant
    if instruction.shift:
        (kind, count), register = instruction.shift, sources[-1]
        return lambda registers: shift(kind, registers[register], count)
    return _register(instruction, sources[-1])


def _addition(instruction: Instruction, sources: tuple[int, ...], sets_flags: bool) -> Effect:
    invert_first, invert_second, constant_carry = _ADDITIONS[instruction.name]
    first, second = _register(instruction, sources[0]), _second_operand(instruction, sources)
    targets = instruction.results

    def run(state: State) -> None:
        registers = state.registers
        a = invert(first(registers)) if invert_first else first(registers)
        b = invert(second(registers)) if invert_second else second(registers)
        carry = registers[CARRY] if constant_carry is None else constant_carry
        result = add(a, b, carry)
        if targets:
            registers[targets[0]] = result
        if sets_flags:
            registers[RESULT], registers[FLAG_SET] = result, ANY_FLAGS
            registers[CARRY], registers[OVERFLOW] = add_flags(a, b, carry)

    return run


def _assignment(
    targets: tuple[int, ...], result_of: Reader, carry_of: Reader | None, sets_flags: bool
) -> Effect:
    def run(state: State) -> None:
        registers = state.registers
        result = result_of(registers)
        if carry_of:
            registers[CARRY] = carry_of(registers)
        if sets_flags:
            # Float bits have no meaning as flags here.
            registers[RESULT], registers[FLAG_SET] = add(result, 0), ANY_FLAGS
        if len(targets) == 1:
            registers[targets[0]] = result
        elif targets:
            known = type(result) is int
            registers[targets[0]] = result & MASK if known else None
            registers[targets[1]] = result >> 32 & MASK if known else None

    return run


def _shift_count(instruction: Instruction, sources: tuple[int, ...]) -> Reader:
    count = _second_operand(instruction, sources)
    return lambda registers: bit_and(count(registers), 0xFF)


def _shifter_carry(instruction: Instruction, sources: tuple[int, ...]) -> Reader | None:
    """None if the carry flag stays as it is."""
    name = instruction.name
    if name in _SHIFTS:
        count = _shift_count(instruction, sources)
        return lambda r: shifted_out(name, r[sources[0]], count(r), r[CARRY])
    if name == "rrx":
        return lambda _: None
    if instruction.shift:
        kind, places = instruction.shift
        return lambda r: shifted_out(kind, r[sources[-1]], places, None)
    if instruction.immediates:
        constant = instruction.immediates[0]
        byte = constant & 0xFF or constant >> 8 & 0xFF
        if constant not in (byte * k for k in (1, 0x1_0001, 0x100_0100, 0x101_0101)):
            return lambda _: constant >> 31  # the constant is encoded as a rotation
    return None


def _result(instruction: Instruction, sources: tuple[int, ...]) -> Reader:
    name, numbers = instruction.name, instruction.immediates
    if name in _LOGIC:
        rule, second = _LOGIC[name], _second_operand(instruction, sources)
        first = sources[0] if sources else 0
        return lambda r: rule(r[first], second(r))
    if name in _SHIFTS:
        count = _shift_count(instruction, sources)
        return lambda r: shift(name, r[sources[0]], count(r))
    if name == "adr":
        return lambda _: (instruction.address + 4 & ~3) + numbers[0] & MASK
    if name == "movt":
        return lambda r: bit_or(bit_and(r[sources[0]], 0xFFFF), numbers[0] << 16)
    if name in ("ubfx", "sbfx"):
        return lambda r: field(r[sources[0]], numbers[0], numbers[1], name == "sbfx")
    if name in ("bfi", "bfc"):
        mask = (1 << numbers[1]) - 1 << numbers[0]
        return lambda r: bit_or(
            bit_and(r[sources[0]], MASK - mask),
            bit_and(shift("lsl", r[sources[1]], numbers[0]), mask) if name == "bfi" else 0,
        )
    if match := re.fullmatch("([su])xt(a?)([bh])", name):
        rotated = _second_operand(instruction, sources)
        width, signed, adds = 8 if match[3] == "b" else 16, match[1] == "s", bool(match[2])
        return lambda r: add(field(rotated(r), 0, width, signed), r[sources[0]] if adds else 0)
    exact = _known_only(name)

    def result(registers: list[Value]) -> Value:
        values = [registers[source] for source in sources]
        return exact(*values) if exact and all(type(v) is int for v in values) else None

    return result


def _known_only(name: str) -> Callable[..., int] | None:
    """Rules for operands that are all known."""
    if match := re.fullmatch("sm(?:ul|la)([bt])([bt])", name):
        first, second = (16 * (half == "t") for half in match.groups())
        return lambda a, b, total=0: (
            field(a, first, 16, True) * field(b, second, 16, True) + total & MASK
        )
    rules: dict[str, Callable[..., int]] = {
        "mul": lambda a, b: a * b & MASK,
        "mla": lambda a, b, total: total + a * b & MASK,
        "mls": lambda a, b, total: total - a * b & MASK,
        "umull": lambda a, b: a * b,
        "smull": lambda a, b: (a - (a >> 31 << 32)) * (b - (b >> 31 << 32)),
        "umlal": lambda low, high, a, b: low + (high << 32) + a * b,
        "udiv": lambda a, b: a // b if b else 0,
        "clz": lambda a: 32 - a.bit_length(),
    }
    return rules.get(name)
