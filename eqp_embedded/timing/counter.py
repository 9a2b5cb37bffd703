"""A cycle counter that attaches to a Unicorn instance."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import unicorn
from unicorn import arm_const

from .flash import ZERO_WAIT, Flash, FlashTimer
from .pipeline import Hazards, Pipeline, Schedule, Step, is_taken
from .thumb import Instruction, decode

_COUNTERS = (0xE000_1000, 0xE000_EFFF)  # DWT and SysTick
_IT_BITS, _THUMB_BIT = 0x0600_FC00, 0x0100_0000


class _Block(NamedTuple):
    schedule: Schedule
    instructions: int
    hazards: int
    # Without caches or data, the waiting follows from a few numbers of the timer.
    waits: dict[tuple, tuple[int, int, int, int]]


class CycleCounter:
    """Counts modelled cycles for all that `emulator` runs from now on.

    An instruction without a rule raises UnknownInstructionError out of `emu_start`.
    With `spans` (first and last addresses, not overlapping), other code and data cost nothing.
    """

    def __init__(
        self,
        emulator: unicorn.Uc,
        core: str,
        flash: Flash = ZERO_WAIT,
        *,
        spans: Sequence[tuple[int, int]] | None = None,
    ) -> None:
        self._emulator = emulator
        self._pipeline = Pipeline(core, flash)
        self._known_hazards = {Hazards(): 0}  # numbered, as a number is quicker to look up
        self._hazards = 0
        self._blocks: dict[tuple, _Block] = {}
        self._block: tuple[int, int] | None = None  # running, and not yet counted
        self._readers: list[int] = []
        self._reads: list[int] = []
        self._conditional: dict[int, bool] = {}
        self.timer = FlashTimer(flash)
        self._limit: float = math.inf
        self.instructions = 0
        self.zero_wait_cycles = 0  # this and the next stop at the start of the running block
        self.wait_cycles = 0
        for first, last in spans or [(0, 0xFFFF_FFFF)]:
            emulator.hook_add(unicorn.UC_HOOK_BLOCK, self._enter, None, first, last)
            first, last = max(first, flash.start), min(last, flash.start + flash.size - 1)
            if first <= last:
                emulator.hook_add(unicorn.UC_HOOK_MEM_READ, self._read, None, first, last)
        # Unicorn updates the program counter only for hooked reads, and `cycles` needs it.
        emulator.hook_add(unicorn.UC_HOOK_MEM_READ, self._locate, None, *_COUNTERS)

    @property
    def cycles(self) -> int:
        """Cycles before the instruction that is running; fit for a peripheral's callback."""
        total = self.zero_wait_cycles + self.wait_cycles
        if self._block:
            address, size = self._block
            done = self._emulator.reg_read(arm_const.UC_ARM_REG_PC) - address
            timer, flash = self.timer.copy(), self.timer.flash
            if 0 < done < size:
                schedule = self._decoded(address, done, address + done).schedule
                total += schedule.cycles + timer.run(schedule.cycles, schedule.events, self._reads)
            if 0 <= done < size and flash.holds(address):  # it had to be fetched
                total += timer.run(0, [(0, (address + done) // flash.line_bytes)], ())
        return total

    def configure(self, flash: Flash) -> None:
        """Change the wait states, prefetch or cache sizes, and empty the caches."""
        running = self._emulator.reg_read(arm_const.UC_ARM_REG_PC)
        if self._block and not 0 <= running - self._block[0] < self._block[1]:
            self.finish(running)  # it left the spans, and must not be fetched into the new cache
        if flash.line_bytes != self._pipeline.flash.line_bytes:
            self._blocks.clear()
        self._pipeline.flash = flash
        self.timer = FlashTimer(flash)

    def charge_unaligned(self) -> None:
        """Count the penalty of unaligned accesses too; this hooks every access, so it is slow."""
        accesses = unicorn.UC_HOOK_MEM_READ | unicorn.UC_HOOK_MEM_WRITE
        self._emulator.hook_add(accesses, self._check_alignment)

    def restart(self, cold: bool, max_instructions: float = math.inf) -> None:
        """Count from zero, between runs; emulation stops after `max_instructions`."""
        self.instructions = self.zero_wait_cycles = self.wait_cycles = 0
        self._hazards, self._block, self._limit = 0, None, max_instructions
        self._readers, self._reads = [], []
        if cold:
            self.configure(self._pipeline.flash)

    def check_running_block(self) -> None:
        """After a fault: raise if an instruction without a rule is the cause."""
        if self._block:
            self._decoded(*self._block, sum(self._block))

    def finish(self, next_address: int) -> None:
        """Count the running block, which leads to `next_address`; for when emulation stops."""
        if not self._block:
            return
        schedule, count, self._hazards, waits = self._decoded(*self._block, next_address)
        self.instructions += count
        self.zero_wait_cycles += schedule.cycles
        self._block, timer = None, self.timer
        if self._reads or timer.flash.instruction_cache_lines:
            self.wait_cycles += timer.run(schedule.cycles, schedule.events, self._reads)
            self._readers, self._reads = [], []
            return
        before = timer.flash.wait_states, timer.flash.prefetch, timer.line, timer.ready, timer.busy
        if before not in waits:
            waited = timer.run(schedule.cycles, schedule.events, ())
            waits[before] = waited, timer.line, timer.ready, timer.busy
        waited, timer.line, timer.ready, timer.busy = waits[before]
        self.wait_cycles += waited

    def _enter(self, emulator: unicorn.Uc, address: int, size: int, _data: None) -> None:
        self.finish(address)
        self._block = address, size
        if self.instructions > self._limit:
            emulator.emu_stop()

    def _read(self, emulator: unicorn.Uc, _: int, address: int, size: int, *_rest: object) -> None:
        reader = self._locate(emulator)
        if self._block and 0 <= reader - self._block[0] < self._block[1]:
            for offset in range(0, size, 4):
                self._readers.append(reader)
                self._reads.append(address + offset)

    def _check_alignment(
        self, emulator: unicorn.Uc, _: int, address: int, size: int, *_rest: object
    ) -> None:
        self._locate(emulator)
        if address % min(size, 4):
            self.zero_wait_cycles += 2 if size == 4 and address % 2 else 1

    def _locate(self, emulator: unicorn.Uc, *_access: object) -> int:
        """The address of the instruction that is accessing memory.

        Unicorn 2.1 keeps the IT state of a hooked access after its block has ended, and then skips
        instructions of the next. Clearing it here restores what the translated code expects.
        """
        reader: int = emulator.reg_read(arm_const.UC_ARM_REG_PC)
        if reader not in self._conditional:
            self._conditional[reader] = bool(
                emulator.reg_read(arm_const.UC_ARM_REG_EPSR) & _IT_BITS
            )
        if self._conditional[reader]:
            emulator.reg_write(arm_const.UC_ARM_REG_EPSR, _THUMB_BIT)
        return reader

    def _decoded(self, address: int, size: int, next_address: int) -> _Block:
        key = address, size, next_address, self._hazards, *self._readers
        found = self._blocks.get(key)
        if found is None:
            reads = Counter(self._readers)
            *body, last = self._instructions(address, size)
            steps = [Step(instruction, False, reads[instruction.address]) for instruction in body]
            steps.append(Step(last, is_taken(last, next_address), reads[last.address]))
            known = self._known_hazards
            schedule = self._pipeline.schedule(steps, list(known)[self._hazards])
            after = known.setdefault(schedule.hazards, len(known))
            found = self._blocks[key] = _Block(schedule, len(steps), after, {})
        return found

    def _instructions(self, address: int, size: int) -> list[Instruction]:
        code = bytes(self._emulator.mem_read(address, size))
        instructions, offset = [], 0
        while offset < size:
            instructions.append(decode(code[offset : offset + 4], address + offset))
            offset += instructions[-1].size
        return instructions
