"""The example notebook, and a notebook user's habits, in a real IPython kernel."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

EXAMPLE = Path(__file__).parents[2] / "examples" / "starters" / "tracking.ipynb"
HELLO = EXAMPLE.parents[1] / "hello.py"
HABITS = {
    "the loop": """
assert abs(position[29] - 0.4) < 0.01 and abs(position[-1] + 0.4) < 0.01
assert MAX_SPEED + 0.3 < abs(speed).max() and abs(speed[:38]).max() < 1.1 * MAX_SPEED
assert abs(applied).max() == MAX_FORCE
assert abs(solver.solve()[force] - force.value) < 1e-3
""",
    "a leaf as a cell's result": """
import pickle
y, z = cp.Parameter(2, bounds=[-1, 1]), cp.Variable(2)
y
""",
    "unnamed leaves": """
small = eqp.generate(cp.Problem(cp.Minimize(cp.sum_squares(z - y)), [z >= 0]))
for each in (small, pickle.loads(pickle.dumps(small))):
    for answer in (each.solve(y=[-1, 1]), each.solve({y: [-1, 1]}), each.solve(param1=[-1, 1])):
        assert answer[z].tolist() == answer["z"].tolist() == answer["var1"].tolist() == [0, 1]
small
""",
    "a problem file": f"assert eqp.generate({str(HELLO)!r}).solve(y=[0, 0, 1]).solved",
    "a plot of its own": "small.plot();",
}


@pytest.fixture(scope="module")
def ran(once):
    def run(folder):
        notebook = nbformat.read(EXAMPLE, 4)
        assert not any(cell.get("outputs") for cell in notebook.cells)
        notebook.cells += [nbformat.v4.new_code_cell(code) for code in HABITS.values()]
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("IPYTHONDIR", str(folder / "ipython"))
            patch.delenv("MPLBACKEND", raising=False)
            NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
        return folder, [output for cell in notebook.cells for output in cell.get("outputs", [])]

    return once("notebook", run)


def shown(outputs, kind):
    return [output["data"][kind] for output in outputs if kind in output.get("data", {})]


def test_it_runs_from_model_to_c_with_no_warning(ran):
    folder, outputs = ran
    assert "carriage_solve(" in (folder / "build" / "carriage" / "carriage.c").read_text()
    errors = [output["text"] for output in outputs if output.get("name") == "stderr"]
    assert [text for text in errors if "font cache" not in text] == []


def test_solvers_show_a_summary_and_each_plot_appears_once(ran):
    _, outputs = ran
    carriage, small = shown(outputs, "text/html")
    assert "state[2], from [-0.6, -1.6] to [0.6, 1.6]" in carriage
    assert "y[2] (param1 in C), from -1 to 1" in small
    assert any(text.startswith("solver: 4 regions") for text in shown(outputs, "text/plain"))
    assert len(shown(outputs, "image/png")) == 3
