"""The other keys to a solver's arrays: a Python name, or the CVXPY object itself."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from ..codegen.manifest import OutputField, ParameterField
from ..errors import InputError

_PROCESS = uuid.uuid4()


@dataclass(frozen=True, eq=False)
class Keys:
    """Of the parameters, or of the outputs. The maps are by the manifest's names."""

    fields: Sequence[ParameterField | OutputField]
    objects: Mapping[str, Any] = field(default_factory=dict)
    python_names: Mapping[str, str] = field(default_factory=dict)
    _process: uuid.UUID = _PROCESS  # whose count of ids the objects had theirs from

    def find(self, key: object) -> str | None:
        """The manifest's name. That and the name in C outrank a Python name."""
        if not isinstance(key, str):
            return next((name for name, own in self.objects.items() if self._is(key, own)), None)
        names = {self.python_names.get(f.name, f.name): f.name for f in self.fields}
        names |= {f.c_name: f.name for f in self.fields} | {f.name: f.name for f in self.fields}
        return names.get(key)

    def spoken(self, name: str) -> str:
        """What the user calls a field."""
        own = self.python_names.get(name, name)
        return own if self.find(own) == name else name

    def listed(self) -> str:
        return ", ".join(self.spoken(each.name) for each in self.fields)

    def current_values(self) -> dict[str, ArrayLike]:
        values = {name: leaf.value for name, leaf in self.objects.items()}
        if unset := [self.spoken(f.name) for f in self.fields if values.get(f.name) is None]:
            raise InputError(
                f"Give a value for every parameter, or set its .value. Missing: {', '.join(unset)}."
            )
        return {name: v.toarray() if hasattr(v, "toarray") else v for name, v in values.items()}

    def _is(self, key: Any, own: Any) -> bool:
        """Pickling copies a leaf. In another process its id may be some other leaf's."""
        if key is own or type(key) is not type(own) or own.args:
            return key is own
        named = not own.name().endswith(str(own.id))
        same = (key.id, key.name(), key.shape) == (own.id, own.name(), own.shape)
        return same and (named or self._process == _PROCESS)
