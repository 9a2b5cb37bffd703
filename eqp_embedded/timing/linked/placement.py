"""Find a solver's function and tables in an image, or say why they are not there."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ...codegen.fingerprint import TableDigest
from ...codegen.manifest import Manifest
from ...errors import InputError
from ..image import Image, Symbol
from ..stack import StackUse, stack_use

_MAX_LOOKALIKES = 10_000  # places that start as a table does


@dataclass(frozen=True, eq=False)
class Placement:
    image: Image
    manifest: Manifest
    function: Symbol  # NAME_solve
    # A linker's stub, through which a caller too far for a BL gets there: from flash to RAM, say.
    veneer: Symbol | None
    tables: dict[str, range]  # those that were found, by C symbol

    @property
    def entry(self) -> int:
        return (self.veneer or self.function).address

    @cached_property
    def stack(self) -> StackUse:
        return stack_use(self.image, self.entry)

    @property
    def parts(self) -> list[range]:
        """The code that a solve can reach and its tables, without overlaps."""
        code = [symbol.extent for symbol in (self.function, *self.stack.functions)]
        parts: list[range] = []
        for part in sorted([*code, *self.tables.values()], key=lambda part: part.start):
            start = max(part.start, parts[-1].stop if parts else 0)
            parts += [range(start, part.stop)] * (start < part.stop)
        return parts


def locate(image: Image, manifest: Manifest) -> Placement:
    name = f"{manifest.name}_solve"
    tables = {
        symbol: found
        for symbol in manifest.table_bytes
        if (found := _find_table(image, manifest, symbol))
    }
    functions = [symbol for symbol in image.symbols if symbol.name == name and symbol.is_function]
    if not functions:
        raise InputError(_absence(image, manifest, bool(tables)))
    # GNU ld's name, and LLD's.
    stub = re.compile(rf"__{name}_veneer|__Thumb\w*Thunk_{name}")
    veneers = [symbol for symbol in image.symbols if stub.fullmatch(symbol.name)]
    # One that is not word-aligned, or else lies latest in its line of flash, is the slowest.
    veneer = max(veneers, key=lambda each: (each.address % 4, each.address % 16), default=None)
    function = min(functions, key=lambda symbol: symbol.is_local)
    return Placement(image, manifest, function, veneer, tables)


def holds(image: Image, place: range, digest: TableDigest) -> bool:
    return hashlib.sha256(image.read(place.start, len(place))).hexdigest() == digest.sha256


def symbols_named(image: Image, name: str) -> list[Symbol]:
    """Also as link-time optimisation renames a static, and as C++ mangles one."""
    spellings = name, f"_ZL{len(name)}{name}"
    return [symbol for symbol in image.symbols if symbol.name.partition(".")[0] in spellings]


def without_lto(name: str) -> str:
    return f"Compile {name}.c with -fno-lto; the rest of the firmware can keep -flto."


def _find_table(image: Image, manifest: Manifest, name: str) -> range | None:
    """By its symbol, whatever that holds. Without one, by its contents."""
    size, digest = manifest.table_bytes[name], manifest.fingerprint.tables.get(name)
    named = [symbol.extent for symbol in symbols_named(image, name) if not symbol.is_function]
    places = named or (_lookalikes(image, digest, size) if digest else ())
    right = (p for p in places if len(p) == size and (not digest or holds(image, p, digest)))
    return next(right, named[0] if named else None)


def _lookalikes(image: Image, digest: TableDigest, size: int) -> Iterator[range]:
    head = bytes.fromhex(digest.head)
    for section in image.sections:
        offset = -1
        for _ in range(_MAX_LOOKALIKES):
            if (offset := section.content.find(head, offset + 1)) < 0:
                break
            yield range(section.address + offset, section.address + offset + size)


def _absence(image: Image, manifest: Manifest, has_tables: bool) -> str:
    path, name = image.path, manifest.name
    function = f"{name}_solve"
    if not any(symbol.is_function for symbol in image.symbols):
        return f"{path} has been stripped of its symbols. Give the ELF as the linker wrote it."
    if clones := symbols_named(image, function):
        return (
            f"{path} has {clones[0].name} in place of {function}: link-time optimisation (LTO) "
            f"has fitted it to its caller, so it takes other arguments. {without_lto(name)}"
        )
    inlined = f"link-time optimisation (LTO) inlined it into its caller. {without_lto(name)}"
    if has_tables:
        return f"{path} has the tables of {name} but no function {function}, because {inlined}"
    others = sorted({s.name for s in image.symbols if s.is_function and s.name.endswith("_solve")})
    instead = f" It has {', '.join(others[:4])}: is this the right manifest?" * bool(others)
    return (
        f"{path} has no function {function}.{instead} Either {name}.c is not in the build, or "
        f"nothing calls {function} and the linker dropped it, or {inlined}"
    )
