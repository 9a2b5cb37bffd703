"""The memory contents and symbols of an ELF file."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple, SupportsInt

from elftools.elf.constants import E_FLAGS, SH_FLAGS
from elftools.elf.elffile import ELFFile

from ..errors import InputError

_FPV5 = 7
_MAX_BYTES = 1 << 30
# By Tag_CPU_arch.
_CORES = {10: "cortex-m3", 11: "cortex-m0", 12: "cortex-m0", 13: "cortex-m4", 17: "cortex-m33"}


class Section(NamedTuple):
    address: int
    content: bytes
    writable: bool
    copied: bool = False  # start-up moves it to `address` from where it is stored


class Symbol(NamedTuple):
    name: str
    address: int  # without the Thumb bit
    size: int
    is_function: bool
    is_local: bool = False

    @property
    def extent(self) -> range:
        return range(self.address, self.address + self.size)


@dataclass(frozen=True, eq=False)
class Image:
    """Sections are at the addresses that they run from, as after start-up."""

    path: Path
    machine: str  # "EM_ARM", "EM_RISCV"
    sections: tuple[Section, ...]
    symbols: tuple[Symbol, ...]
    core: str  # the likeliest, by the build attributes; empty if they do not say
    hard_float: bool  # floats are passed in the FPU's registers
    start: int = 0  # the entry point, without the Thumb bit

    def address_of(self, where: str | SupportsInt) -> int:
        if not isinstance(where, str):
            return int(where)
        found = {symbol.address for symbol in self.symbols if symbol.name == where}
        if len(found) == 1:
            return found.pop()
        if found:
            raise InputError(f"{self.path} has several symbols named {where}; give an address")
        close = get_close_matches(where, [symbol.name for symbol in self.symbols], 1)
        cure = f"did you mean {close[0]}?" if close else "is it stripped, or inlined?"
        raise InputError(f"{self.path} has no symbol {where}; {cure}")

    def section_at(self, address: int) -> Section | None:
        return next((s for s in self.sections if 0 <= address - s.address < len(s.content)), None)

    def read(self, address: int, size: int) -> bytes:
        """Up to `size` bytes; none where no section is."""
        section = self.section_at(address)
        offset = address - section.address if section else 0
        return section.content[offset : offset + size] if section else b""


def load_image(path: Path | str) -> Image:
    try:
        with Path(path).open("rb") as file:
            if file.read(4) != b"\x7fELF":
                raise InputError(
                    f"cannot read {path}: it is not an ELF file. Give the linker's output, from "
                    "which any .bin or .hex was made."
                )
            return _parse(ELFFile(file), Path(path))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path} as an ELF file: {error.strerror}") from error
    except Exception as error:  # the parser has no one type for damage
        raise InputError(f"cannot read {path} as an ELF file, as it is damaged: {error}") from error


def _parse(elf: ELFFile, path: Path) -> Image:
    if elf["e_type"] == "ET_REL":
        raise InputError(f"{path} is not a linked program; link it first")
    if elf["e_type"] != "ET_EXEC" or elf.elfclass != 32 or not elf.little_endian:
        raise InputError(
            f"{path} is not a linked 32-bit little-endian program; give the microcontroller's"
        )
    loaded = [
        each
        for each in elf.iter_sections()
        if each["sh_flags"] & SH_FLAGS.SHF_ALLOC and each["sh_size"]
    ]
    if sum(each["sh_size"] for each in loaded) > _MAX_BYTES:
        raise InputError(f"{path} takes over {_MAX_BYTES >> 20} MB of memory; is it firmware?")
    moved = [each for each in elf.iter_segments("PT_LOAD") if each["p_paddr"] != each["p_vaddr"]]
    sections = tuple(
        Section(
            each["sh_addr"],
            each.data(),
            bool(each["sh_flags"] & SH_FLAGS.SHF_WRITE),
            any(segment.section_in_segment(each) for segment in moved),
        )
        for each in loaded
    )
    hard_float, start = bool(elf["e_flags"] & E_FLAGS.EF_ARM_ABI_FLOAT_HARD), elf["e_entry"] & ~1
    machine = str(elf["e_machine"])  # a number, if the parser does not know it
    return Image(path, machine, sections, _symbols(elf), _core(elf), hard_float, start)


def _core(elf: ELFFile) -> str:
    tags = {
        attribute.tag: attribute.value
        for section in elf.iter_sections("SHT_ARM_ATTRIBUTES")
        for vendor in section.iter_subsections("aeabi")
        for scope in vendor.iter_subsubsections()
        for attribute in scope.iter_attributes()
    }
    if (name := str(tags.get("TAG_CPU_NAME", "")).lower()).startswith("cortex-m"):
        return name
    core = _CORES.get(tags.get("TAG_CPU_ARCH", 0), "")
    return "cortex-m7" if core == "cortex-m4" and tags.get("TAG_FP_ARCH", 0) >= _FPV5 else core


def _symbols(elf: ELFFile) -> tuple[Symbol, ...]:
    symbols = []
    for table in elf.iter_sections("SHT_SYMTAB"):
        for symbol in table.iter_symbols():
            kind = symbol["st_info"]["type"]
            if symbol.name and kind != "STT_FILE" and symbol["st_shndx"] != "SHN_UNDEF":
                is_function = kind == "STT_FUNC"
                address = symbol["st_value"] & ~(is_function and elf["e_machine"] == "EM_ARM")
                local = symbol["st_info"]["bind"] == "STB_LOCAL"
                symbols.append(Symbol(symbol.name, address, symbol["st_size"], is_function, local))
    return tuple(symbols)
