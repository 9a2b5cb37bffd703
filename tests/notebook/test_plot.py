import sys

import cvxpy as cp
import numpy as np
import pytest
from matplotlib.figure import Figure

import eqp_embedded as eqp
from eqp_embedded.logs.columns import labels
from eqp_embedded.report.slicing import slice_solution

p = cp.Parameter(2, name="p", bounds=[-2, 4])
gain = cp.Parameter(name="gain", bounds=[0, 1])
fixed = cp.Parameter(name="<b>", bounds=[3, 3])
after, push = cp.Variable(2, name="after"), cp.Variable(name="push")


@pytest.fixture(scope="module", params=["explicit", "online"])
def solver(request):
    """push = clip(p[0] + gain, -1, 1), where p[1] <= 3."""
    constraints = [after == cp.hstack([p[1], push]), after[0] <= fixed, push >= -1, push <= 1]
    problem = cp.Problem(cp.Minimize(cp.square(push - p[0] - gain)), constraints)
    return eqp.generate(problem, method=request.param)


def plot(solver, *over, **options):
    return solver.plot(*over, **options, ax=Figure().subplots())


def test_a_law_over_one_entry_is_the_solution_at_the_held_values(solver):
    ax = plot(solver, p[0], at={gain: 0.5})
    x, y = ax.lines[0].get_data()
    assert (ax.get_xlabel(), ax.get_ylabel(), x[0], x[-1]) == ("p[0]", "push", -2, 4)
    assert y == pytest.approx(np.clip(x + 0.5, -1, 1), abs=1e-4)
    assert "gain = 0.5" in ax.get_title()


def test_a_law_over_two_has_them_in_the_order_given_and_is_blank_without_a_solution(solver):
    ax = plot(solver, "p[1]", "p[0]", output="after[1]", at={"gain": 0})
    values = ax.collections[0].get_array()
    x, y = np.meshgrid(*[np.linspace(-2, 4, len(values))] * 2)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("p[1]", "p[0]")
    assert (values.mask == (x > 3)).all()
    assert np.abs(values - np.clip(y, -1, 1)).max() < 1e-4


def test_with_no_output_it_draws_the_regions_if_there_are_any(solver):
    ax = plot(solver, p, at={gain: 1})
    if solver.manifest.regions is None:
        assert ax.figure.axes[1].get_ylabel() == "push"
    else:
        boxes = [path.get_extents().extents for path in ax.collections[0].get_paths()]
        wide = sorted(box.round(3).tolist() for box in boxes if box[2] - box[0] > 1e-3)
        assert wide == [[-2, -2, 0, 3], [0, -2, 4, 3]]
    assert plot(solver).get_ylabel()


def test_the_report_plots_the_input_and_not_a_state(solver, generated):
    for each, name in ((solver._generated, "push"), (generated("mpc"), "u[0][0]")):
        names = labels(each.manifest.parameters), labels(each.manifest.outputs)
        assert slice_solution(each.survey, *names).output.name == name


@pytest.mark.parametrize(
    ("over", "options", "message"),
    [
        (["q"], {}, "no parameter 'q'. Give one of p, gain"),
        ([p, gain], {}, "one entry or two"),
        (["gain", gain], {}, "two different"),
        ([fixed], {}, "range fixes"),
        ([], {"output": "pull"}, "no output 'pull'"),
        ([], {"at": {gain: 2}}, "between 0 and 1"),
        ([], {"at": {p: [1, 2, 3]}}, "needs 2 numbers"),
        ([], {"at": {p: 0, gain: 0}}, "nothing to plot"),
        (["p[0]", gain], {"at": {"p[1]": 3.5}}, "no solution in that plane"),
    ],
)
def test_a_wrong_choice_is_refused(solver, over, options, message):
    with pytest.raises(eqp.InputError, match=message):
        plot(solver, *over, **options)


def test_without_matplotlib_it_says_how_to_get_it(solver, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(eqp.ToolError, match="pip install matplotlib"):
        solver.plot()


def test_the_summary_fits_a_terminal_keeps_names_as_text_and_claims_no_more_than_is_known(solver):
    text, page = str(solver), solver._repr_html_()
    assert max(map(len, text.splitlines())) <= 80
    assert ("<b>" in text, "<b>" in page, "&lt;b&gt;" in page) == (True, False, True)
    assert ("(proved)" in text) == (solver.manifest.method == "explicit")
