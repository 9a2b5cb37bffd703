"""What a user may choose about a generated solver."""

from dataclasses import dataclass
from typing import Literal

Storage = Literal["float32", "fp16"]
Goal = Literal["balanced", "speed", "size"]
Enumerator = Literal["native", "pdaqp"]


@dataclass(frozen=True, kw_only=True)
class Options:
    name: str
    storage: Storage = "float32"
    optimize: Goal = "balanced"
    duals: bool = False
    objective: bool = False  # also emit NAME_objective
    max_flash: int | None = None  # bytes
    tolerance: float | None = None  # absolute, on every output's error bound
    max_regions: int = 100_000
    time_limit: float = 3600.0  # seconds
    solver: Enumerator = "native"
