"""A solver in a few lines, as text and as HTML."""

from ..base.resources import render
from ..codegen.manifest import Manifest, OutputField, ParameterField
from ..python.keys import Keys
from ..report.overview import facts, headline
from ..report.text import aligned, wrapped


def summary_text(manifest: Manifest, parameters: Keys, outputs: Keys) -> str:
    rows = _rows(manifest, parameters, outputs)
    return "\n".join([*wrapped(headline(manifest)), *aligned(rows)])


def summary_html(manifest: Manifest, parameters: Keys, outputs: Keys) -> str:
    rows = _rows(manifest, parameters, outputs)
    return render("notebook/solver.html.j2", headline=headline(manifest), rows=rows)


def _rows(manifest: Manifest, parameters: Keys, outputs: Keys) -> list[tuple[str, str]]:
    takes = [f"{_name(f, parameters)}, {_range(f)}" for f in manifest.parameters]
    returns = [_name(f, outputs) for f in manifest.outputs]
    return [
        *(("takes" * (row == 0), text) for row, text in enumerate(takes)),
        *(("returns" * (row == 0), text) for row, text in enumerate(returns)),
        *facts(manifest, outputs.spoken),
    ]


def _name(field: ParameterField | OutputField, keys: Keys) -> str:
    name = keys.spoken(field.name)
    shape = "".join(f"[{size}]" for size in field.shape)
    return name + shape + f" ({field.c_name} in C)" * (field.c_name != name)


def _range(field: ParameterField) -> str:
    ends = (
        f"{bounds[0]:g}" if len(set(bounds)) == 1 else f"[{', '.join(f'{b:g}' for b in bounds)}]"
        for bounds in (field.lower, field.upper)
    )
    return "from {} to {}".format(*ends)
