"""Time region enumeration beside PPOPT's serial algorithms, and whole runs of `eqp generate`.

    pip install ppopt cvxopt quadprog        # only this benchmark needs them
    python benchmarks/enumeration.py [--only ppopt|generate]

Times are CPU seconds on one thread.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

for threads in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[threads] = "1"  # before NumPy starts

EXAMPLES = Path(__file__).parent.parent / "examples"
COMPARED = ("mpc", "portfolio", "mixer")
FIELD = ("implied_range", "servo", "point_mass", "jerk_filter", "loose", "hexacopter", "aircraft")
GENERATED = ("power", "monotone", "mpc", "portfolio", "mixer", "pendulum", "masses")
GENERATED += tuple(f"field/{name}" for name in FIELD)
SERIAL = ("combinatorial", "graph", "graph_exp", "combinatorial_graph", "geometric")


def best_time(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        with contextlib.redirect_stdout(io.StringIO()):
            result = work()
        times.append(time.process_time() - start)
    return min(times), result


def ppopt_program(qp):
    """The same scaled, equality-free QP that eqp enumerates."""
    import numpy as np
    from ppopt.mpqp_program import MPQP_Program

    box = np.vstack([np.eye(qp.dimension), -np.eye(qp.dimension)])
    cost, b = qp.cost.value, qp.b.value
    return MPQP_Program(
        A=qp.a.value,
        b=b[:, -1:],
        c=cost[:, -1:],
        H=cost[:, :-1],
        Q=qp.hessian.value,
        A_t=np.vstack([box, qp.range_a]),
        b_t=np.append(np.ones(len(box)), qp.range_b)[:, None],
        F=b[:, :-1],
    )


def compare_with_ppopt(repeats):
    try:
        from ppopt.mp_solvers.solve_mpqp import mpqp_algorithm, solve_mpqp
    except ImportError:
        sys.exit("PPOPT is missing: pip install ppopt cvxopt quadprog, or pass --only generate")
    from eqp_embedded.base.options import Options
    from eqp_embedded.explicit.regions import enumerate_regions
    from eqp_embedded.problem import canonicalize, load_problem

    # PPOPT is imported by now; a first run does the same for the modules that eqp loads lazily.
    enumerate_regions(canonicalize(load_problem(EXAMPLES / "hello.py")), Options(name="hello"))
    print("| problem | solver | regions | seconds | times eqp's |\n" + "| --- " * 5 + "|")
    for name in COMPARED:
        qp = canonicalize(load_problem(EXAMPLES / f"{name}.py"))
        options, program = Options(name=name), ppopt_program(qp)
        ours, partition = best_time(lambda q=qp, o=options: enumerate_regions(q, o), repeats)
        print(f"| {name} | eqp, with its proof | {len(partition.regions)} | {ours:.3f} | 1 |")
        for algorithm in SERIAL:
            chosen = mpqp_algorithm[algorithm]
            theirs, solution = best_time(lambda p=program, a=chosen: solve_mpqp(p, a), repeats)
            regions = len(solution.critical_regions)
            print(f"| | PPOPT {algorithm} | {regions} | {theirs:.2f} | {theirs / ours:.1f} |")


def time_generate():
    print("| problem | regions | seconds | peak MB |\n" + "| --- " * 4 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for path in (EXAMPLES / f"{name}.py" for name in GENERATED):
            folder = Path(scratch) / path.stem
            command = [sys.executable, "-m", "eqp_embedded", "generate", path, "-o", folder]
            with (Path(scratch) / "log").open("w+") as log:
                process = subprocess.Popen(command, stdout=log, stderr=log)
                _, status, usage = os.wait4(process.pid, 0)
                process.returncode = status
                if status:
                    sys.exit(f"eqp generate {path.name} failed:\n{Path(log.name).read_text()}")
            regions = json.loads(next(folder.glob("*.manifest.json")).read_text())["regions"]
            megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
            seconds = usage.ru_utime + usage.ru_stime
            print(f"| {path.stem} | {regions:,} | {seconds:.1f} | {megabytes:.0f} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=["ppopt", "generate"])
    parser.add_argument("--repeats", type=int, default=3, help="the best of these counts")
    arguments = parser.parse_args()
    if arguments.only != "generate":
        compare_with_ppopt(arguments.repeats)
    if arguments.only != "ppopt":
        time_generate()


if __name__ == "__main__":
    main()
