"""What single instructions do to the stack and to the flow of control."""

import re
from dataclasses import dataclass
from functools import cache

import capstone

from .errors import UnprovableError
from .image import Image
from .thumb import ALWAYS, LR, PC, SP, Instruction, Kind, decode

Numbers = dict[int | str, int]  # the registers that hold a known constant
_POPPED = -1  # in Numbers: a word from the stack, which Thumb-1 code may return through


@dataclass(frozen=True)
class Effect:
    size: int
    grows: int = 0
    continues: bool = True
    call: int | None = None
    jump: int | None = None
    computed_jump: bool = False
    guards: int = 0  # how many of the next instructions may be skipped


def _unbounded(text: str, address: int) -> UnprovableError:
    return UnprovableError(f"the effect of `{text}` at {address:#x} on the stack is not known")


def thumb_effect(image: Image, address: int, numbers: Numbers) -> Effect:
    instruction = decode(image.read(address, 4).ljust(4, b"\xde"), address)
    name, size, memory = instruction.name, instruction.size, instruction.memory
    if name in ("udf", "trap", "bkpt"):
        return Effect(size, continues=False)
    # Float instructions of other cores have no timing rule, and none of them moves the stack.
    if (instruction.kind is None and not instruction.is_float) or name in ("blx", "msr"):
        raise _unbounded(instruction.text, address)
    grows = -memory.update if memory and memory.base == SP else 0
    if SP in instruction.results:
        grows = _thumb_adjustment(instruction, numbers)
    _track_numbers(image, instruction, numbers)
    if instruction.kind is Kind.IT:
        return Effect(size, guards=len(name) - 1)
    if name == "bl":
        numbers.clear()
        return Effect(size, call=instruction.immediates[0])
    if instruction.kind is Kind.BRANCH:
        continues = name != "b" or instruction.condition != ALWAYS
        return Effect(size, continues=continues, jump=instruction.immediates[0])
    if not instruction.branches:
        return Effect(size, grows)
    target = numbers.get(instruction.registers[0] if name == "bx" else PC)
    if target == _POPPED or instruction.registers[-1:] == (LR,):
        return Effect(size, grows, continues=False)
    if target is not None:  # a linker's veneer
        return Effect(size, continues=False, jump=target & ~1)
    return Effect(size, grows, continues=False, computed_jump=True)


def _track_numbers(image: Image, instruction: Instruction, numbers: Numbers) -> None:
    name, memory, results = instruction.name, instruction.memory, instruction.results
    known = numbers.get(instruction.registers[-1]) if instruction.registers else None
    value = None
    if memory and memory.base == SP:
        value = _POPPED
    elif name == "ldr" and memory and memory.base == PC and memory.index is None:
        literal = image.read((instruction.address + 4 & ~3) + memory.offset, 4)
        value = int.from_bytes(literal, "little")
    elif name in ("mov", "movw") and not instruction.shift:
        value = instruction.immediates[0] if instruction.immediates else known
    elif name == "movt" and known not in (None, _POPPED):
        value = (known or 0) & 0xFFFF | instruction.immediates[0] << 16
    for register in results:
        numbers.pop(register, None)
        if value is not None:
            numbers[register] = value


def _thumb_adjustment(instruction: Instruction, numbers: Numbers) -> int:
    operands = [r for r in instruction.registers if r != SP]
    amounts = [*instruction.immediates, *(numbers.get(register) for register in operands)]
    if (
        instruction.name[:3] not in ("add", "sub")
        or len(amounts) != 1
        or amounts[0] is None
        or amounts[0] == _POPPED
    ):
        raise _unbounded(instruction.text, instruction.address)
    amount = amounts[0] - (amounts[0] >> 31 << 32)
    return amount if instruction.name.startswith("sub") else -amount


@cache
def _riscv() -> capstone.Cs:
    return capstone.Cs(capstone.CS_ARCH_RISCV, capstone.CS_MODE_RISCV32 | capstone.CS_MODE_RISCVC)


def riscv_effect(image: Image, address: int, numbers: Numbers) -> Effect:
    found = next(_riscv().disasm_lite(image.read(address, 4), address, 1), None)
    if found is None:
        raise _unbounded(image.read(address, 4).hex(), address)
    _, size, mnemonic, text = found
    name, operands = mnemonic.removeprefix("c."), re.findall(r"[-\w]+", text)
    registers = [operand for operand in operands if operand[0].isalpha()]
    offset = next((int(operand, 0) for operand in operands if not operand[0].isalpha()), 0)
    if name in ("ret", "unimp", "ebreak") or (name == "jr" and registers == ["ra"]):
        return Effect(size, continues=False)
    if name[0] == "b":
        return Effect(size, jump=address + offset)
    if name[0] == "j":
        base = address if name in ("j", "jal") else numbers.get(registers[-1])
        target = None if base is None else base + offset & 0xFFFF_FFFF
        numbers.clear()
        if name in ("j", "jr") or registers[:1] == ["zero"]:
            return Effect(size, continues=False, jump=target, computed_jump=target is None)
        if target is None:
            raise _unbounded(f"{mnemonic} {text}", address)
        return Effect(size, call=target)
    if not registers or re.fullmatch("s[bhw](sp)?", name):
        return Effect(size)
    sources = registers[1:] + registers[:1] * (size == 2 and name not in ("li", "lui", "mv"))
    value: int | None = None
    if name in ("lui", "auipc"):
        value = ((offset << 12 ^ 1 << 31) & 0xFFFF_FFFF) - (1 << 31) + address * (name == "auipc")
    elif name in ("li", "addi", "addi16sp", "add", "sub"):
        terms = [0 if source in ("zero", "sp") else numbers.get(source) for source in sources]
        if None not in terms and ("sp" in sources) == (registers[0] == "sp"):
            value = (offset + sum(term or 0 for term in terms)) * (-1 if name == "sub" else 1)
    if registers[0] == "sp":
        if value is None or "sp" not in sources:
            raise _unbounded(f"{mnemonic} {text}", address)
        return Effect(size, -value)
    numbers.pop(registers[0], None)
    if value is not None and name != "sub":
        numbers[registers[0]] = value
    return Effect(size)
