"""Find single entries of the parameters or outputs, as a user names them."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..logs.columns import labels
from ..python.keys import Keys


def entry_names(keys: Keys) -> list[str]:
    fields: list[Any] = [replace(field, name=keys.spoken(field.name)) for field in keys.fields]
    return labels(fields)


def entries_of(key: Any, keys: Keys, noun: str) -> list[int]:
    """Flat places: of `"x"` or `x`, all; of `"x[1]"` or `x[1]`, those that are picked."""
    start, places = 0, {}
    for field in keys.fields:
        places[field.name] = start + np.arange(field.size).reshape(field.shape)
        start += field.size
    if name := keys.find(key):
        return places[name].ravel().tolist()
    if isinstance(key, str):
        spelt = key.replace(" ", "").replace(",", "][")
        for entry, label in enumerate(entry_names(keys)):
            if label.replace(" ", "") == spelt:
                return [entry]
    elif type(key).__name__.endswith("index") and (name := keys.find(key.args[0])):
        return np.ravel(key.numeric([places[name]])).astype(int).tolist()
    raise InputError(
        f"There is no {noun} {str(key)[:60]!r}. Give one of {keys.listed()}, or an entry, such "
        f"as {entry_names(keys)[0]!r}."
    )
