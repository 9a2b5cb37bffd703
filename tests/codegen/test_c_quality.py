import re

import pytest
from support.c_quality import COMPILERS, SOFT_FLOAT, STANDARDS, WARNINGS, read_object, run, write
from support.problems.kinds import every_kind

from eqp_embedded.base.resources import data_dir

LEVELS = ("-O0", "-O1", "-O2", "-O3", "-Os")
# What each kind of code leaves in the source.
CONSTRUCTS = {
    "laws as code": r"if \(.*\) \{\n +v\[0\] =",
    "a table of nodes": r"_nodes\[",
    "a node in one word": r"_NODE\( *\d",
    "a node beside its row": r"float \*const row = here->row;",
    "a table of planes": r"row = \w+_planes\[",
    "planes with a level": r"plane->level",
    "a level in its row's word": r"_levels\[here->test >>",
    "a loop over stages": r"\]\[k \+ 1U\] =",
    "a loop over a law": r"for \(.*\n +solution->.*\[i\] =",
    "halves in pairs": r"_widen_high\(",
    "sums stored in turn": r"_store\(&solution",
    "code that enters the table": r"\n +node = \d+U;",
    "laws by index": r"_laws\[law\]",
    "a walk": r"Search: .*walk",
    "a mirror": r"sign = \w+_sign\(",
    "FP16": r"_widen\(",
    "a fixed map": r"_fixed\[",
    "a loop over the parameters": r"for \(.*\n.*_limit_",
    "a coupled range": r"couples the parameters",
    "a pinned parameter": r"fixed at",
    "a lopsided range": r"_limit_across_zero\(",
    "a clamped output": r"_at_(least|most)\(",
    "duals": r"->d\d",
    "the objective": r"_objective\(",
    "a self-test with an infeasible point": r"_INFEASIBLE\},",
    "CVXPYgen's interface": r"cpg_solve\(",
}


@pytest.fixture(scope="module")
def kinds(once):
    return every_kind(once)


@pytest.fixture
def sources(kinds, tmp_path):
    protocol = data_dir("firmware_skeletons") / "protocol"
    names = write(tmp_path, kinds[1] | {p.name: p.read_text() for p in protocol.glob("*.[ch]")})
    # A compiler takes longer to start than to compile a solver, and no solver calls another.
    solvers = [f"{name}.c" for name in kinds[0]]
    write(tmp_path, {"solvers.c": "".join(f'#include "{name}"\n' for name in solvers)})
    return ["solvers.c", *(name for name in names if name not in solvers)]


@pytest.mark.parametrize("construct", CONSTRUCTS)
def test_the_checked_solvers_hold_every_construct(kinds, construct):
    assert any(re.search(CONSTRUCTS[construct], text) for text in kinds[1].values())


@pytest.mark.parametrize("compiler", COMPILERS)
def test_no_standard_or_level_warns_or_needs_a_library(sources, compiler, tmp_path):
    # The standard changes only the front end and the level only the rest, so they take turns.
    standards = [*STANDARDS.values()] * 2
    for level, standard in zip(LEVELS, standards, strict=False):
        command = f"{COMPILERS[compiler]} {standard} {level} {WARNINGS} -fno-exceptions -c"
        assert run(command, *sources, cwd=tmp_path) == ""
        objects = {name: read_object((tmp_path / name).with_suffix(".o")) for name in sources}
        provided = {symbol for found in objects.values() for symbol in found.exports}
        provided |= {"eqp_port_put", "eqp_port_run", "_GLOBAL_OFFSET_TABLE_"}
        for name, found in objects.items():
            needs = {need for need in found.needs - provided if not SOFT_FLOAT.fullmatch(need)}
            assert not needs, (name, level)
            assert not found.writable or name in ("cpg_solve.c", "eqp_link.c"), (name, level)


def test_the_checks_notice_a_warning_a_library_call_and_a_writable_static(tmp_path):
    bad = """
        typedef struct { float x[99]; } big;
        static int calls;
        float f(big *to, const big *from) { *to = *from; return to->x[calls++] / 0.3; }
    """
    write(tmp_path, {"bad.c": bad})
    assert "-Wdouble-promotion" in run(f"{COMPILERS['gcc-m4f']} {WARNINGS} -c bad.c", cwd=tmp_path)
    found = read_object(tmp_path / "bad.o")
    assert {"memcpy", "__aeabi_ddiv"} <= {n for n in found.needs if not SOFT_FLOAT.fullmatch(n)}
    assert found.writable == 4


def test_all_solvers_link_into_one_bare_image_and_export_only_their_own_names(kinds, tmp_path):
    solvers, files = kinds
    write(tmp_path, files)
    run(f"{COMPILERS['gcc-m4f']} -O2 -c", *(f"{name}.c" for name in solvers), cwd=tmp_path)
    for name, solver in solvers.items():
        expected = {f"{name}_solve"} | (
            {f"{name}_objective"} if solver.manifest.objective else set()
        )
        assert read_object(tmp_path / f"{name}.o").exports == expected
    link = f"{COMPILERS['gcc-m4f']} -nostdlib -Wl,-e,coded_solve -o all.elf"
    assert run(link, *(f"{name}.o" for name in solvers), cwd=tmp_path) == ""
    # Macros, types and statics carry the name too, so even one translation unit holds them all.
    write(tmp_path, {"unity.c": "".join(f'#include "{name}.c"\n' for name in solvers)})
    assert run(f"gcc -std=c99 {WARNINGS} -fsyntax-only unity.c", cwd=tmp_path) == ""


def test_an_unused_objective_costs_no_flash(generated, tmp_path):
    def text_bytes(**choices):
        write(tmp_path, generated("hello", **choices).files())
        flags = "-O2 -ffunction-sections -fdata-sections -nostdlib -Wl,--gc-sections,-e,hello_solve"
        run(f"{COMPILERS['gcc-m4f']} {flags} hello.c -o hello.elf", cwd=tmp_path)
        return sum(read_object(tmp_path / "hello.elf").sections.values())

    assert text_bytes(objective=True) == text_bytes()


@pytest.mark.parametrize("compiler", ["gcc-m4f", "clang-m4f"])
@pytest.mark.parametrize("level", ["-O0", "-O2"])
def test_the_placement_macros_move_all_tables_and_code(kinds, compiler, level, tmp_path):
    write(tmp_path, kinds[1])
    macros = [
        f'-DHALVES_{what}_ATTR=__attribute__((section("{section}")))'
        for what, section in (("TABLE", ".RamFunc.tables"), ("CODE", ".RamFunc"))
    ]
    command = f"{COMPILERS[compiler]} {level} {WARNINGS} -c halves.c"
    assert run(command, *macros, cwd=tmp_path) == ""
    sections = read_object(tmp_path / "halves.o").sections
    assert {name for name in sections if "exidx" not in name} == {".RamFunc.tables", ".RamFunc"}


@pytest.mark.parametrize("compiler", ["gcc-m4f", "clang-m4f"])
def test_fp16_is_converted_in_hardware_unless_assembly_is_banned(kinds, compiler, tmp_path):
    write(tmp_path, kinds[1])
    command = f"{COMPILERS[compiler]} -O2 -S -o - halves.c"
    assert "vcvtb" in run(command, cwd=tmp_path)
    assert "vcvtb" not in run(command, "-DHALVES_NO_ASM", cwd=tmp_path)


def test_headers_stand_alone_and_can_be_included_twice(kinds, tmp_path):
    headers = [name for name in kinds[1] if name.endswith(".h")]
    twice = {f"use_{name}.c": f'#include "{name}"\n' * 2 for name in headers}
    write(tmp_path, kinds[1] | twice)
    assert run(f"g++ -x c++ -std=c++11 {WARNINGS} -fsyntax-only", *twice, cwd=tmp_path) == ""
