import json
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from eqp_embedded.suite.baseline import Figures, load_baseline, moves, updated
from eqp_embedded.suite.cases import Allowance, load_suite
from eqp_embedded.suite.results import Result, junit_xml

HERE = Path(__file__).parent
SUITE = 'format = 1\nsamples = 4\n[[case]]\nproblem = "hello.py"\nboard = "nucleo_f446re"\n'
KEY = "hello.py nucleo_f446re"
OLD = Figures(
    flash_bytes=1000,
    stack_bytes=40,
    cycles_bound=200,
    error_bounds={"u": 1e-5},
    samples=200,
    max_error=1e-6,
    observed_max={"builtin": 190, "board": 190},
)


def write(text, name="eqp.toml", encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))


def edit_baseline(change):
    path = Path("eqp.baseline.json")
    content = json.loads(path.read_text())
    change(content["cases"])
    path.write_text(json.dumps(content), "utf-16")


def junit(path="build/test/junit.xml"):
    return ElementTree.parse(path).find("testsuite")


def test_a_suite_is_stored_passes_regresses_and_is_accepted_again(eqp, stages):
    write(SUITE)
    assert eqp("test", "--update").status == 0
    flash = load_baseline(Path("eqp.baseline.json"))[KEY]["gcc"].flash_bytes
    ran = eqp("test")
    assert (ran.status, "1 case: 1 passed" in ran.out, "->" in ran.out) == (0, True, False)
    assert (junit().get("tests"), junit().get("failures")) == ("1", "0")

    edit_baseline(lambda cases: cases[KEY]["gcc"].update(flash_bytes=flash - 8, cycles_bound=999))
    ran = eqp("test", "--json", "--junit", "ci/results.xml")
    assert (ran.status, ran.json["passed"]) == (1, False)
    moved = {move["figure"]: move["regressed"] for move in ran.json["cases"][0]["moves"]}
    assert moved == {"flash bytes": True, "worst-case cycles": False}
    message = junit("ci/results.xml").find("testcase/failure").get("message")
    assert f"flash bytes: {flash - 8:,} -> {flash:,}, +8" in message
    assert message in ran.err

    assert eqp("test", "--update").status == 0
    assert load_baseline(Path("eqp.baseline.json"))[KEY]["gcc"].flash_bytes == flash


def test_update_keeps_what_did_not_pass_and_drops_what_left_the_suite(eqp, stages):
    Path("broken.py").write_text("1 / 0\n")
    write(SUITE.replace('"hello.py"', '["broken.py", "hello.py"]') + "max_cycles = 10\n")
    kept = {KEY: {"gcc": {"flash_bytes": 1}}}
    write(json.dumps({"format": 1, "cases": kept | {"gone.py x": {}}}), "eqp.baseline.json")
    ran = eqp("test", "--update")
    assert ran.status == 2
    assert "2 cases: 1 error, 1 failed" in ran.out
    assert (junit().get("errors"), junit().get("failures")) == ("1", "1")
    assert load_baseline(Path("eqp.baseline.json")) == {KEY: {"gcc": Figures(flash_bytes=1)}}


def test_a_case_with_nothing_to_compare_with_does_not_pass(eqp, stages):
    write(SUITE)
    write('{"format": 1, "cases": {}}', "eqp.baseline.json")
    ran = eqp("test")
    assert (ran.status, ran.out.split()[0], "--update" in ran.out) == (1, "NEW", True)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, {}),
        ({"flash_bytes": 1001}, {"flash bytes": True}),
        ({"flash_bytes": 999}, {"flash bytes": False}),
        ({"stack_bytes": 48}, {"stack bytes": True}),
        ({"cycles_bound": 202}, {"worst-case cycles": False}),
        ({"cycles_bound": 203}, {"worst-case cycles": True}),
        ({"cycles_bound": None}, {"worst-case cycles": True}),
        ({"ram_bytes": 0}, {"RAM bytes": False}),
        ({"error_bounds": {"u": 1.04e-5}}, {"error bound of u": False}),
        ({"error_bounds": {"u": 1.06e-5}}, {"error bound of u": True}),
        ({"max_error": 2e-6}, {"largest error": True}),
        ({"max_error": 2e-6, "samples": 5000}, {}),
        ({"observed_max": {"qemu": 999}}, {}),
        ({"observed_max": {"builtin": 193}}, {"slowest run on builtin": True}),
        ({"observed_max": {"board": 193}}, {"slowest run on board": False}),
    ],
)
def test_what_moved_and_whether_it_regressed(changes, expected):
    moved = moves(OLD, replace(OLD, **changes), Allowance(cycles_percent=1))
    assert {move.figure: move.regressed for move in moved} == expected


def test_other_targets_readings_outlive_an_update_only_if_the_build_is_the_same():
    on_qemu = replace(OLD, observed_max={"qemu": 90})
    assert updated(OLD, on_qemu).observed_max == {"builtin": 190, "board": 190, "qemu": 90}
    assert updated(OLD, replace(on_qemu, flash_bytes=7)).observed_max == {"qemu": 90}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_lists_multiply_and_paths_are_relative_to_the_suite(tmp_path, encoding):
    text = """
        board = ["nucleo_f446re", "boards/ours.toml"]
        toolchain = ["gcc", "zig"]
        [[case]]
        problem = ["a.py", "b.py:other"]
        storage = ["float32", "fp16", "fp16"]
        max-flash = "2K"
        deadline = "1500 \N{MICRO SIGN}s"
    """
    write(text.replace("\n", "\r\n"), tmp_path / "s.toml", encoding)
    suite = load_suite(tmp_path / "s.toml", Path("out"), {"samples": 7})
    assert len({case.id for case in suite.cases}) == len(suite.cases) == 16
    assert len({case.job.output for case in suite.cases}) == 16
    assert len({case.key for case in suite.cases}) == 8
    job = suite.cases[-1].job
    assert suite.cases[-1].key == "b.py:other boards/ours.toml max_flash=2048 storage=fp16"
    assert (job.problem, job.options.name) == (str(tmp_path / "b.py:other"), "b")
    assert (job.build.board, job.build.deadline) == (str(tmp_path / "boards/ours.toml"), 1500)
    assert (job.run.samples, suite.baseline) == (7, tmp_path / "s.baseline.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[case", "is not TOML"),
        (SUITE.replace("format = 1", "format = 2"), "Upgrade eqp"),
        ("", "case 1 has no problem"),
        ("case = []", "has no [[case]]"),
        (SUITE.replace("[[case]]", "[[cases]]"), "Did you mean case?"),
        (SUITE.replace("board =", "boards ="), "Did you mean board?"),
        (SUITE + 'storage = "fp8"', "choose from float32, fp16"),
        (SUITE + "storage = []", "empty list"),
        (SUITE + 'duals = "yes"', "true or false"),
        (SUITE + "deadline = 20", "with its unit"),
        (SUITE + "[allow]\ncycles = 2", "Did you mean cycles_percent?"),
        (SUITE + "[allow]\nflash_percent = -1", "negative"),
        (SUITE + f"max_cycles = {list(range(1, 1002))}", "more than 1,000 cases"),
        (SUITE + '[[case]]\nproblem = "absent.py"\nboard = "nucleo_f446re"', "no file absent.py"),
        (
            SUITE + '[[case]]\nproblem = "mpc.py"\nboard = "nucleo_f446"',
            "Did you mean nucleo_f446re",
        ),
        (SUITE, "no baseline eqp.baseline.json yet"),
    ],
)
def test_a_faulty_suite_is_refused_before_any_case_runs(eqp, no_long_stage, text, message):
    write(text)
    ran = eqp("test")
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


@pytest.mark.parametrize("content", ['{"format": 2, "cases": {}}', '{"mine": 1}', "[1, 2"])
def test_update_does_not_overwrite_what_it_cannot_read(eqp, no_long_stage, content):
    write(SUITE)
    write(content, "eqp.baseline.json")
    assert eqp("test", "--update").status == 2
    assert Path("eqp.baseline.json").read_text() == content


def test_a_refused_run_leaves_no_earlier_junit_file_in_place(eqp):
    write(junit_xml("eqp", [Result(id="a", verdict="passed")]), "junit.xml")
    assert eqp("test", "--junit", "junit.xml").status == 2
    assert not Path("junit.xml").exists()


def test_users_text_stays_text_in_junit():
    result = Result(id='a<b> & "c"', verdict="error", messages=("]]> \x1b[31m \udcff",))
    case = ElementTree.fromstring(junit_xml("s", [result]).encode()).find("testsuite/testcase")
    assert (case.get("name"), case.find("error").text) == (result.id, "]]> ?[31m ?")


def test_cases_can_be_listed_and_selected(eqp):
    write(SUITE + 'storage = ["float32", "fp16"]')
    assert eqp("test", ".", "--list", "-k", "fp16").out == f"{KEY} storage=fp16\n"
    assert eqp("test", "--list", "--storage", "float32", "--duals").out == f"{KEY} duals\n"
    assert eqp("test", "--list", "-k", "nothing").status == 2


@pytest.mark.parametrize(
    ("text", "count"),
    [("float32", 2), ("storage=float32", 2), (f"{KEY} storage=float32", 2), ("speed float32", 1)],
)
def test_a_setting_selects_though_it_is_the_default(eqp, text, count):
    write(SUITE + 'storage = ["float32", "fp16"]\noptimize = ["balanced", "speed"]')
    listed = eqp("test", "--list", "-k", text).out
    assert (len(listed.splitlines()), "fp16" in listed) == (count, False)


@pytest.mark.parametrize(
    ("line", "path"),
    [
        (r'vectors = "logs\flight.csv"', "logs/flight.csv"),
        (r'vectors = "logs\day 1\run.xlsx:Monday"', "logs/day 1/run.xlsx:Monday"),
        (r'vectors = "logs\\flight.csv"  # it\'s "new', "logs/flight.csv"),
        (r"vectors = 'logs\flight.csv'", "logs/flight.csv"),
        (r'vectors = "caf\u00e9.csv"', "caf\xe9.csv"),
        ('vectors\xa0=\xa0"my\xa0log.csv"', "my log.csv"),
        ('vectors = "truly\xa0so.csv"', "truly\xa0so.csv"),
        ("vectors = \u201clog.csv\u201d", "log.csv"),
    ],
)
def test_a_path_is_read_as_its_writer_meant_it(tmp_path, line, path):
    (tmp_path / "truly\xa0so.csv").touch()
    write(f'{SUITE}storage = "FP16"\n{line}', tmp_path / "s.toml")
    [case] = load_suite(tmp_path / "s.toml", Path("out"), {}).cases
    assert (case.job.run.vectors, case.job.options.storage) == (tmp_path / path, "fp16")


def test_a_suite_and_baseline_of_the_first_release_still_work(eqp, stages):
    for name in ("eqp.toml", "eqp.baseline.json"):
        shutil.copy(HERE / "format1" / name, name)
    case = eqp("test", "-k", "hello.py nucleo_f446re toolchain=gcc", "--json").json["cases"][0]
    assert case["verdict"] in ("passed", "regressed")


def test_the_example_suite_has_a_baseline_for_every_case():
    suite = load_suite(HERE.parents[1] / "examples" / "eqp.toml", Path("out"), {})
    baseline = load_baseline(suite.baseline)
    assert {case.key for case in suite.cases} == set(baseline)
    assert all(set(entries) == {"zig"} for entries in baseline.values())
