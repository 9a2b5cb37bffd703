import json
import re
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eqp_embedded.base.options import Options
from eqp_embedded.errors import InputError
from eqp_embedded.explicit.regions import enumerate_regions
from eqp_embedded.explicit.survey import PartitionSurvey
from eqp_embedded.problem import canonicalize, model_from_problem
from eqp_embedded.report import charts
from eqp_embedded.report.axes import MINUS, round_ticks
from eqp_embedded.report.page import report_html
from eqp_embedded.report.record import Cycles, Mismatch, OutputError, Reply
from eqp_embedded.report.slicing import slice_solution
from eqp_embedded.report.store import load_report, report_json
from eqp_embedded.report.text import summary
from eqp_embedded.report.units import microseconds

STORED = Path(__file__).parent / "format1" / "report.json"
BARE = {
    "format": 1,
    "board": "nucleo_f446re",
    "ran_on": "builtin",
    "flashed": False,
    "passed": True,
    "solver": {"flash_bytes": 700, "ram_bytes": 0, "stack_bytes": 8},
    "check": {"samples": 5, "failures": 0, "max_error": 0.0},
    "cycles": {"observed_max": 90, "source": "model", "bound": None},
}


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.words = [], ""
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.lasttag not in ("style", "title"):
            self.words += data


def test_a_report_of_the_first_release_opens_without_any_other_file(eqp):
    Path("old").mkdir()
    shutil.copy(STORED, "old")
    stored = json.loads(STORED.read_text())
    ran = eqp("report", "old", "--html", "page.html")
    assert (ran.status, ran.out.split(":")[0]) == (0, "PASSED")
    page = Page(Path("page.html").read_bytes())
    for shown in (ran.out, page.words):
        assert f"{stored['cycles']['bound']:,} cycles" in shown
        assert f"{stored['solver']['flash_bytes']:,} bytes" in shown
    again = eqp("report", "old/report.json", "--json").json
    for key in ("solver", "check", "cycles"):
        assert stored[key].keys() <= again[key].keys()
        assert all(again[key][name] == stored[key][name] for name in BARE[key])


def test_the_page_has_every_part_with_the_verdict_first_and_needs_nothing_else():
    report = load_report(STORED)
    content = report_html(report)
    page = Page(content)
    assert page.words.split()[0] == "PASSED"
    sections = [attributes["id"] for tag, attributes in page.tags if tag == "section"]
    assert sections == ["time", "error", "flash", "regions", "build"]
    parts = (
        *report.solver.table_bytes,
        *report.cycles.witness.parameters.values(),
        *report.cycles.assumptions,
        report.firmware.compiler,
        " ".join(report.firmware.flags),
        f"cvxpy {report.versions['cvxpy']}",
    )
    assert all(part in page.words for part in parts)
    assert [tag for tag, _ in page.tags].count("polygon") == 2 * len(report.slice.patches)
    assert not re.search(rb'<script|<link|src=|@import|//\w|url\((?!#)|href="(?!#)', content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_report_with_only_the_contract_s_keys_and_a_later_one_opens(eqp, encoding):
    Path("bare.json").write_text(json.dumps(BARE | {"added_later": [1]}), encoding)
    ran = eqp("report", "bare.json", "--html", "bare.html")
    assert (ran.status, "90 cycles (modelled)" in ran.out) == (0, True)
    assert "700 bytes" in Page(Path("bare.html").read_bytes()).words


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(BARE | {"format": 2}), "Upgrade eqp"),
        (json.dumps(BARE | {"passed": "yes"}), "passed is 'yes'"),
        (json.dumps(BARE | {"check": {"samples": 1}}), "check.failures is missing"),
        (json.dumps(BARE).replace("0.0", "NaN"), "finite number"),
        (json.dumps(BARE)[:50], "is not JSON"),
        ("[" * 100_000, "is not JSON"),
        ("[]", "does not state its format"),
    ],
    ids=range(7),
)
def test_what_is_not_a_report_is_refused(eqp, content, message):
    Path("report.json").write_text(content)
    ran = eqp("report", "report.json")
    assert (ran.status, message in ran.err) == (2, True)


def places(content, path=()):
    yield path
    if isinstance(content, dict):
        for key, value in content.items():
            yield from places(value, (*path, key))
    elif isinstance(content, list) and content:
        yield from places(content[0], (*path, 0))


@given(st.data(), st.sampled_from([None, 0, -1, 0.5, 1e308, "", [], {}, True]))
def test_a_damaged_report_is_shown_or_refused(tmp_path_factory, data, value):
    holder = content = json.loads(STORED.read_text())
    *parents, last = data.draw(st.sampled_from(list(places(content))[1:]))
    for key in parents:
        holder = holder[key]
    holder[last] = value
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    path.write_text(json.dumps(content))
    try:
        report = load_report(path)
    except InputError as error:
        assert "damaged.json" in str(error)
    else:
        assert summary(report).split(":")[0].encode() in report_html(report)


def test_users_text_stays_text_and_survives_storing(tmp_path):
    text = '</pre><script>alert("\N{GREEK CAPITAL LETTER DELTA}")</script>[\n1]'
    report, reply = load_report(STORED), Reply(status="OK", outputs={text: "nan"})
    mismatch = Mismatch(
        kind=text, reason=text, parameters={text: text}, target=reply, reference=reply
    )
    report = replace(
        report,
        command=text,
        reasons=(text,),
        check=replace(report.check, mismatches=(mismatch,), replay=text),
        slice=replace(report.slice, x=replace(report.slice.x, name=text), held={text: 1.0}),
    )
    page = Page(report_html(report))
    assert text in page.words
    assert "script" not in [tag for tag, _ in page.tags]
    (tmp_path / "report.json").write_text(report_json(report), "ascii")
    assert load_report(tmp_path) == report


def test_two_reports_are_compared_and_cycles_never_with_instructions(eqp):
    newer = BARE | {
        "solver": BARE["solver"] | {"flash_bytes": 770},
        "cycles": {"observed_max": 60, "source": "instructions", "bound": 99},
    }
    Path("a.json").write_text(json.dumps(BARE))
    Path("b.json").write_text(json.dumps(newer))
    assert re.search(
        r"flash bytes +700 +770 +\+70 \(\+10.0%\)", eqp("report", "a.json", "b.json").out
    )
    rows = eqp("report", "a.json", "b.json", "--json").json["rows"]
    readings = [(row["old"], row["new"]) for row in rows if row["name"].startswith("slowest")]
    assert readings == [(90, None), (None, 60)]


def test_the_page_s_headline_says_that_the_time_is_the_model_s():
    report = load_report(STORED)
    cycles = replace(report.cycles, margin=0.05, bound_with_margin=210, bound_with_margin_us=1.17)
    tiles = Page(report_html(replace(report, cycles=cycles))).words.partition("Flash")[0]
    assert "Worst-case time in the model" in tiles
    assert "1.17 \N{MICRO SIGN}s with the 5% margin" in tiles


def test_an_online_solver_s_error_is_never_called_proved():
    report = load_report(STORED)
    outputs = (OutputError(name="x", max_error=1e-5, error_bound=None, tolerance=1e-3),)
    solver = replace(report.solver, method="online", regions=None, strategy="", max_iterations=9)
    report = replace(report, solver=solver, check=replace(report.check, outputs=outputs))
    page = Page(report_html(report)).words
    assert "(measured, not proved)" in summary(report)
    assert "measured, not proved" in page
    assert not re.search("proved bound|Worst-case error|regions", page)


def test_summaries_fit_a_terminal_and_lose_no_word(eqp):
    report, sentence = load_report(STORED), "a sentence with a --flag that goes on " * 5
    reply = Reply(status="OK", outputs={"x": str([0.123456789] * 12), "y": "1"})
    mismatch = Mismatch(kind="k", reason=sentence, parameters={}, target=reply, reference=reply)
    report = replace(
        report,
        solver=replace(report.solver, name="a_long_name_" * 4),
        reasons=(sentence,),
        notes=(sentence,),
        cycles=replace(report.cycles, bound=None, no_bound_reason=sentence),
        check=replace(report.check, mismatches=(mismatch,)),
    )
    path = "my folder/" * 7 + "x.c"
    Path("long.json").write_text(report_json(report))
    text = summary(report, [path])
    assert (" ".join(text.split()).count(sentence.strip()), path in text) == (4, True)
    shutil.copy(STORED, "old.json")
    lines = text.splitlines() + eqp("report", "old.json", "long.json").out.splitlines()
    assert max(map(len, lines)) <= 80


def test_a_time_is_never_rounded_down():
    assert [microseconds(us) for us in (1.1, 1.101, 2000)] == ["1.10 us", "1.11 us", "2,000.00 us"]


@given(st.integers(1, 10**6), st.integers(-200, 200))
def test_a_bar_is_marked_exactly_when_its_reading_is_above_the_bound(bound, offset):
    reading = max(bound + offset, 1)
    cycles = Cycles(observed_max=reading, source="model", bound=bound, histogram=((reading, 1),))
    assert [bar.beyond for bar in charts.cycle_histogram(cycles).bars] == [reading > bound]
    assert charts.cycle_histogram(replace(cycles, source="instructions")).limit is None


@given(st.floats(-1e7, 1e7), st.floats(1e-6, 10), st.sampled_from([1e-9, 1.0, 1e9]))
def test_tick_labels_say_where_they_are(lower, relative_width, unit):
    lower, width = lower * unit, relative_width * max(abs(lower), 1) * unit
    ticks = round_ticks(lower, lower + width)
    assert 1 <= len(ticks) <= 7
    for value, label in ticks:
        assert float(label.replace(MINUS, "-").replace(",", "")) == pytest.approx(
            value, abs=width / 1e3
        )
        assert lower - width / 1e3 <= value <= lower + 1.001 * width


def sliced(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    partition = enumerate_regions(canonicalize(model_from_problem(problem)), Options(name="toy"))
    return slice_solution(PartitionSurvey(partition, np.empty(0), 0, 0), "pqr", "xyz")


def area(patch):
    x, y = np.transpose(patch.corners)
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


def between(axis, share):
    return axis.lower + share * (axis.upper - axis.lower)


def test_a_slice_tiles_the_feasible_part_with_the_true_law():
    x, p = cp.Variable(), cp.Parameter(3)
    cut = sliced(cp.square(x - p[0] - p[2]), [x <= 2, p[2] - p[0] <= 1, p >= 0, p <= 2])
    assert (cut.x.name, cut.y.name, list(cut.held)) == ("p", "r", ["q"])
    assert sum(map(area, cut.patches)) == pytest.approx(7 / 8, abs=1e-4)
    plane = charts.plane(cut)
    for patch, shape in zip(cut.patches, plane.shapes, strict=True):
        start, end = np.reshape(shape.gradient, (2, 2))
        for u, v in patch.corners:
            along = ([plane.x.at_share(u), plane.y.at_share(v)] - start) @ (end - start)
            painted = between(cut.output, along / ((end - start) @ (end - start)))
            assert painted == pytest.approx(min(between(cut.x, u) + between(cut.y, v), 2), abs=0.01)


def test_one_parameter_gives_the_graph_of_the_law():
    x, p = cp.Variable(), cp.Parameter()
    cut = sliced(cp.square(x - p), [x <= 1, p >= -1, p <= 3])
    plane = charts.plane(cut)
    points = {point for shape in plane.shapes for point in shape.line.split()}
    assert cut.y is None
    assert points == {f"{plane.x(p)},{plane.y(x)}" for p, x in ((-1, -1), (1, 1), (3, 1))}
    assert b"<polyline" in report_html(replace(load_report(STORED), slice=cut))
