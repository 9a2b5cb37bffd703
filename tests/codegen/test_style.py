"""The explicit method's C is read in code reviews."""

import os
import re
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile
from support.c_quality import COMPILERS, run, write
from support.problems.kinds import KINDS, solver_of

from eqp_embedded.explicit.encoding.tables import tabulate

GOLDEN = Path(__file__).parent / "golden"


def code_of(source):
    return re.sub(r" */\*.*?\*/", "", source, flags=re.DOTALL)


def crowded_lines(source):
    """Where anything follows the end of a statement, or a statement follows an opening brace."""
    lines = (re.sub(r"for \(.*;.*;.*\)", "for", line) for line in code_of(source).splitlines())
    return [line for line in lines if re.search(r";\s*\S|\{.*;", line)]


def bare_calls(source):
    """Statements that neither take nor give a value, as a compiler barrier would be."""
    return re.findall(r"^ +\w+\(\);$", code_of(source), re.MULTILINE)


def test_the_golden_file(generated):
    """Run with EQP_RENEW_GOLDEN=1 after a change, and read the difference."""
    solver = generated("hello", optimize="size")
    assert "hello_nodes" in solver.manifest.table_bytes
    for name, text in (("hello.h", solver.header), ("hello.c", solver.source)):
        if os.environ.get("EQP_RENEW_GOLDEN"):
            (GOLDEN / name).write_text(text, encoding="utf-8")
        assert text == (GOLDEN / name).read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", KINDS)
def test_a_line_holds_one_statement_and_none_is_a_bare_barrier(once, kind):
    source = solver_of(once, kind).source
    assert crowded_lines(source) == []
    assert bare_calls(source) == []
    assert not re.search(r" \n|\n\n\n", source)


def test_the_checks_notice_crowded_lines_and_barriers():
    bad = ["    a = b[0];const float sum =", "    if (a) { b = 1;"]
    good = ["    for (i = 0U; i < 2U; i++) {", "    a = 1; /* one; two */", "    qp_fence();"]
    assert crowded_lines("\n".join(bad + good)) == bad
    assert bare_calls("\n".join(bad + good)) == ["    qp_fence();"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_node_has_named_fields_and_a_line_that_ends_in_its_number(once, kind):
    solver = solver_of(once, kind)
    decisions = solver.program.decisions
    found = re.search(rf" {kind}_nodes\[\d+\] = \{{\n(.*?)\n\}};", solver.source, re.S)
    lines = found[1].splitlines() if found else []
    numbers = [int(re.fullmatch(r" +(\{|\w+_NODE\().*, /\* (\d+) \*/", line)[2]) for line in lines]
    assert numbers == list(range(len(decisions.tests) - decisions.coded))
    assert not lines or re.search(r"below, above\)| below; .*\n.* above; ", solver.source)


@pytest.mark.parametrize("kind", KINDS)
def test_the_tables_compile_to_the_bytes_that_the_manifest_digests(once, kind, tmp_path):
    solver = solver_of(once, kind)
    write(tmp_path, solver.files())
    run(f"{COMPILERS['gcc-m4f']} -O0 -fdata-sections -c {kind}.c", cwd=tmp_path)
    contents = {name: array.tobytes() for name, array in tabulate(solver.program).arrays.items()}
    with (tmp_path / f"{kind}.o").open("rb") as file:
        elf = ELFFile(file)
        built = {t: elf.get_section_by_name(f".rodata.{kind}_{t}").data() for t in contents}
    assert built == contents
