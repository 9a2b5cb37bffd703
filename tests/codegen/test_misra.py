import re
from pathlib import Path

import pytest
from support.c_quality import COMPILERS, cppcheck, cppcheck_files, run, write
from support.problems.integer_solvers import integer_solver
from support.problems.kinds import every_kind

from eqp_embedded.base.resources import data_dir

DOCS = Path(__file__).parents[2] / "docs" / "misra.md"
# The advisory rules of MISRA C:2012, as cppcheck's lib/checkers.cpp classes them.
ADVISORY = """
    1.2 2.3 2.4 2.5 2.6 2.7 2.8 4.2 5.9 8.7 8.9 8.11 8.13 8.16 8.17 10.5 11.4 11.5 12.1 12.3 12.4
    13.3 13.4 15.1 15.4 15.5 17.5 17.8 17.11 17.12 18.4 18.5 19.2 20.1 20.5 20.10 21.12
"""
# cppcheck's own checks stand for several required rules. These two stand for none.
STYLE_NOTES = "variableScope unusedStructMember"
ARM_FPU = "-D__GNUC__ -D__arm__ -D__thumb__ -D__thumb2__ -D__ARM_FP=6 -D__ARM_ARCH=7"
KNOWN_BAD = """
#include <stdlib.h>
int fall(int depth);
int fall(int depth)
{
    int unset;
    if (depth) fall(depth - 010);
    return unset + (int)sizeof(depth++) + (malloc(4) != 0);
}
"""


@pytest.fixture(scope="module")
def findings(once):
    def check(folder):
        protocol = data_dir("firmware_skeletons") / "protocol"
        files = every_kind(once)[1] | {p.name: p.read_text() for p in protocol.glob("*.[ch]")}
        for kind in ("mirrored16", "many16", "ranges32", "far32", "coded16"):
            files |= integer_solver(once, kind).files()
        return cppcheck_files(files, folder)

    return once("misra", check)


def serious(findings):
    return {
        rule: at for rule, at in findings.items() if rule not in (ADVISORY + STYLE_NOTES).split()
    }


def test_no_kind_of_code_has_a_mandatory_or_required_finding(findings):
    assert serious(findings) == {}


def test_the_docs_give_a_reason_for_each_finding_and_list_no_other(findings):
    rows = re.findall(r"^\| `?([\w.]+)`? \|[^|]+\| (.{20,}) \|$", DOCS.read_text(), re.MULTILINE)
    assert {rule for rule, _ in rows} == set(findings)


def test_a_known_bad_file_fires_required_and_mandatory_rules(tmp_path):
    found = serious(cppcheck(write(tmp_path, {"bad.c": KNOWN_BAD}), tmp_path))
    assert {"7.1", "13.6", "14.4", "15.6", "17.2", "17.7", "21.3", "uninitvar"} <= set(found)


def test_on_an_arm_fpu_only_the_assembly_statements_are_reported(once, tmp_path):
    files = every_kind(once)[1]
    write(tmp_path, files)
    found = serious(cppcheck([*ARM_FPU.split(), "halves.c"], tmp_path))
    # The preprocessor gives the line of each statement that this configuration keeps.
    (tmp_path / "bare.c").write_text(re.sub(r"#include .*", "", files["halves.c"]))
    marked = f"-undef {ARM_FPU} -D__asm__=@__LINE__"
    run(f"{COMPILERS['gcc-m4f']} -E {marked} bare.c -o bare.i", cwd=tmp_path)
    lines = re.findall(r"@ ?(\d+)", (tmp_path / "bare.i").read_text())
    assert found == {"17.3": [f"halves.c:{line}" for line in lines]}
