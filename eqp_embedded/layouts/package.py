"""Which files each ecosystem expects, and where."""

from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import TYPE_CHECKING, Literal, get_args

from ..base.options import Options
from ..errors import InputError
from .inventory import with_inventory

if TYPE_CHECKING:
    from ..codegen.solver import GeneratedSolver
    from ..problem.model import Source

Layout = Literal["plain", "cmake", "platformio", "arduino", "espidf", "zephyr"]
Api = Literal["eqp", "cvxpygen"]
LAYOUTS: tuple[Layout, ...] = get_args(Layout)
APIS: tuple[Api, ...] = get_args(Api)

# The flags that `eqp deploy` checks and times a solver with. Link-time optimization would inline
# NAME_solve, and leave `eqp timing` no function to bound.
_C_FLAGS = ("-O2", "-fno-fast-math", "-ffp-contract=off", "-fno-lto")


@dataclass(frozen=True, kw_only=True)
class Packaging:
    layout: Layout = "plain"
    api: Api = "eqp"
    self_test: bool = False
    example: bool = False  # every layout but plain has one anyway

    def __post_init__(self) -> None:
        for option, value, choices in (("layout", self.layout, LAYOUTS), ("api", self.api, APIS)):
            if value not in choices:
                raise InputError(f"There is no {option} {value!r}. Choose {', '.join(choices)}.")

    def adjust(self, options: Options) -> Options:
        """The options with whatever this package needs from the solver turned on."""
        return replace(options, duals=True, objective=True) if self.api == "cvxpygen" else options


@dataclass(frozen=True)
class _Tree:
    """Paths may hold {name}; each maps to its template under templates/layouts."""

    headers: str
    sources: str
    metadata: dict[str, str]
    example: dict[str, str]


_TREES = {
    "plain": _Tree(".", ".", {}, {"examples/{name}_example.c": "example/main.c"}),
    "cmake": _Tree(
        "include",
        "src",
        {"CMakeLists.txt": "cmake/CMakeLists.txt"},
        {"examples/{name}_example.c": "example/main.c"},
    ),
    "platformio": _Tree(
        "include",
        "src",
        {"library.json": "platformio/library.json"},
        {"examples/{name}_example/{name}_example.c": "example/main.c"},
    ),
    "arduino": _Tree(
        "src",
        "src",
        {"library.properties": "arduino/library.properties"},
        {"examples/{name}_example/{name}_example.ino": "example/sketch.ino"},
    ),
    "espidf": _Tree(
        "include",
        "src",
        {
            "CMakeLists.txt": "espidf/CMakeLists.txt",
            "idf_component.yml": "espidf/idf_component.yml",
        },
        {
            "examples/{name}_example/CMakeLists.txt": "espidf/project.cmake",
            "examples/{name}_example/sdkconfig.defaults": "espidf/sdkconfig.defaults",
            "examples/{name}_example/main/CMakeLists.txt": "espidf/main.cmake",
            "examples/{name}_example/main/main.c": "example/main.c",
        },
    ),
    "zephyr": _Tree(
        "include",
        "src",
        {
            "CMakeLists.txt": "zephyr/CMakeLists.txt",
            "Kconfig": "zephyr/Kconfig",
            "zephyr/module.yml": "zephyr/module.yml",
        },
        {
            "samples/{name}_example/CMakeLists.txt": "zephyr/sample.cmake",
            "samples/{name}_example/prj.conf": "zephyr/prj.conf",
            "samples/{name}_example/src/main.c": "example/main.c",
        },
    ),
}


def package_files(
    solver: "GeneratedSolver", packaging: Packaging, source: "Source | None" = None
) -> dict[str, str]:
    """The text of every file, by its path inside the package."""
    # These load NumPy and Jinja, which the command line does not need to list the layouts.
    from .cvxpygen import cvxpygen_files
    from .example import example_values
    from .self_test import self_test_files
    from .snippets import fill

    code = solver.files()
    if packaging.self_test:
        code |= self_test_files(solver)
    if packaging.api == "cvxpygen":
        code |= cvxpygen_files(solver)

    tree = _TREES[packaging.layout]
    folders = {".h": tree.headers, ".c": tree.sources, ".json": "."}
    files = {
        str(PurePosixPath(folders[PurePosixPath(file).suffix], file)): text
        for file, text in code.items()
    }
    values = {
        "packaging": packaging,
        "sources": [path for path in files if path.endswith(".c")],
        "c_flags": _C_FLAGS,
    }
    templates = dict(tree.metadata)
    if packaging.example or packaging.layout != "plain":
        templates |= tree.example
        values |= example_values(solver)
    files |= {
        path.format(name=solver.manifest.name): fill(template, solver.manifest, **values)
        for path, template in templates.items()
    }
    return with_inventory(files, solver.manifest.name, source.choice if source else None)
