"""Quantities as people type and read them. Parsers raise ValueError with the cure."""

import math
import os
import re
import shlex
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path

_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?)\s*([^\d\s]*)\s*")
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: factor
    for prefix, factor in (("k", 1024), ("m", 1024**2))
    for suffix in ("", "b", "ib")
}
_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
_HERTZ = {"": 1, "hz": 1} | {
    prefix + suffix: factor
    for prefix, factor in (("k", 10**3), ("m", 10**6), ("g", 10**9))
    for suffix in ("", "hz")
}
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def parse_bytes(text: str) -> int:
    value = _scaled(text, _BYTES, "a size, such as 48000, 64K or 1M")
    if value < 1:
        raise ValueError(f"{text!r} is less than one byte")
    return int(value)


def parse_microseconds(text: str) -> float:
    return float(_scaled(text, _NANOSECONDS, "a time with its unit, such as 20us or 1.5ms") / 1000)


def parse_seconds(text: str) -> float:
    return float(_scaled(text, _SECONDS, "a time, such as 90, 10min or 2h"))


def parse_hertz(text: str) -> int:
    value = _scaled(text, _HERTZ, "a frequency, such as 168MHz")
    if not 10**4 <= value <= 10**10:
        raise ValueError(f"{text!r} is no core's clock; give it with its unit, such as 168MHz")
    return round(value)


def parse_percent(text: str) -> float:
    match = _QUANTITY.fullmatch(text.casefold())
    if not match or match[2] not in ("", "%") or not float(match[1]) <= 1000:
        raise ValueError(f"{text!r} is not a percentage from 0 to 1000, such as 5%")
    value = Decimal(match[1])
    if 0 < value < 1 and not match[2]:
        raise ValueError(f"{text!r} is ambiguous: write {float(100 * value):g}% or {value}%")
    return float(value)


def parse_positive(text: str) -> float:
    return float(_scaled(text, {"": 1}, "a positive number, such as 1e-4"))


def parse_count(text: str, least: int = 1, most: int = 10**12) -> int:
    if not re.fullmatch(r"\d{1,15}", text.strip()) or not least <= int(text) <= most:
        limit = f"from {least} to {most}" if most < 10**12 else f"of at least {least}"
        raise ValueError(f"{text!r} is not a whole number {limit}")
    return int(text)


def _scaled(text: str, units: dict[str, int], expected: str) -> Decimal:
    match = _QUANTITY.fullmatch(text.casefold().replace("\N{GREEK SMALL LETTER MU}", "u"))
    if match and match[2] in units:
        value = Decimal(match[1]) * units[match[2]]
        if 0 < float(value) < math.inf:
            return value
    raise ValueError(f"{text!r} is not {expected}")


def counted(number: int, noun: str, plural: str | None = None) -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def percent(share: float | None) -> str:
    return f"{100 * (share or 0):g}%"


def microseconds(value: float) -> str:
    """Rounded up, so that a bound stays one."""
    return f"{value + 0.005 - 1e-9:,.2f} us"


def shown_path(path: Path) -> str:
    """Relative to the working folder when it lies inside it."""
    absolute = Path(os.path.normpath(path.absolute()))
    return str(absolute.relative_to(Path.cwd()) if absolute.is_relative_to(Path.cwd()) else path)


def command_line(words: Iterable[str]) -> str:
    """Quoted for this platform's shell."""
    if os.name != "nt":
        return shlex.join(words)
    # No Windows path holds a double quote.
    return " ".join(word if re.fullmatch(r"[-\w.:/\\]+", word) else f'"{word}"' for word in words)


def figure(value: str | float | None) -> str:
    if value is None:
        return "-"
    if isinstance(value, str):
        return value
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"


def change(old: str | float | None, new: str | float | None) -> str:
    if old == new:
        return ""
    if old is None or new is None or isinstance(old, str) or isinstance(new, str):
        return "differs"
    step = f"{new - old:+,}" if isinstance(new - old, int) else f"{new - old:+.3g}"
    return f"{step} ({(new - old) / old:+.1%})" if old else step
