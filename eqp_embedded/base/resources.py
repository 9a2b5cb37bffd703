"""Find the data folders, in a wheel or a checkout, and fill templates from them."""

from functools import cache
from pathlib import Path

import jinja2


def data_dir(name: str) -> Path:
    """`boards`, `examples`, `templates` or `firmware_skeletons`."""
    package = Path(__file__).resolve().parents[1]
    in_checkout = (package.parent / "pyproject.toml").is_file() and not (package / "data").is_dir()
    return (package.parent if in_checkout else package / "data") / name


def render(template: str, /, **values: object) -> str:
    """Fill a file under `templates/`. Only `.html.j2` files escape their values."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(data_dir("templates")),
        autoescape=jinja2.select_autoescape(["html.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
