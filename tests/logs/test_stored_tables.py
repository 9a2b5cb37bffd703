"""Workbooks, MATLAB's and NumPy's files, and what pandas writes when given no options."""

import io
import zipfile

import numpy as np
import openpyxl
import pandas
import pytest
from scipy.io import savemat

from eqp_embedded.errors import InputError

NAMES = ["load", "sun", "price", "charge"]
VALUES = np.array([[0.5, 0.25, 1.5, 0.75], [0.6, 0.125, 1.25, 0.7], [0.7, 0, 2, 0.65]])
SERIES = dict(zip(NAMES, VALUES.T, strict=True))
TABLE = [NAMES, *VALUES.tolist()]
FRAME = pandas.DataFrame(SERIES)[NAMES[::-1]]


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def mat(variables, **options):
    return saved(lambda file: savemat(file, variables, **options))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def rezipped(content, old, new):
    def write(file):
        with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w") as copy:
            assert any(old in source.read(name) for name in source.namelist())
            for name in source.namelist():
                copy.writestr(name, source.read(name).replace(old, new))

    return saved(write)


def struct_array():
    return np.array([tuple(row) for row in VALUES], [(name, "O") for name in NAMES])


FORMS = {
    "xlsx": lambda: workbook(Notes=[["Bench 7"]], Log=TABLE),
    "xlsx, set in from the corner": lambda: workbook(
        Log=[["Bench 7"], [], *([None, *row] for row in TABLE), [None, "Total", "=SUM(C4:C6)"]]
    ),
    "xlsx, no titles": lambda: workbook(Log=TABLE[1:]),
    "xlsx that understates its size": lambda: rezipped(workbook(Log=TABLE), b"A1:D4", b"A1:D2"),
    "mat, rows": lambda: mat(SERIES | {"t": np.arange(3), "long": np.arange(7), "who": "me"}),
    "mat, columns": lambda: mat(SERIES, oned_as="column", do_compression=True),
    "mat, version 4": lambda: mat(SERIES, format="4"),
    "mat, a struct": lambda: mat({"log": SERIES}),
    "mat, an array of structs": lambda: mat({"log": struct_array()}),
    "mat, a matrix": lambda: mat({"data": VALUES, "Ts": 0.01}),
    "mat, a matrix by column": lambda: mat({"data": VALUES.T}),
    "mat, a matrix and titles": lambda: mat(
        {"data": VALUES[:, ::-1], "names": np.array(NAMES[::-1], object)}
    ),
    "npz": lambda: saved(lambda file: np.savez(file, **SERIES)),
    "npz of a matrix": lambda: saved(lambda file: np.savez(file, VALUES)),
    "pandas, csv": FRAME.to_csv,
    "pandas, csv of an array": pandas.DataFrame(VALUES).to_csv,
    "pandas, csv by time": FRAME.set_index(pandas.date_range("2031-07-14", periods=3)).to_csv,
    "pandas, json": FRAME.to_json,
    "pandas, split json": lambda: FRAME.to_json(orient="split"),
    "pandas, xlsx": lambda: saved(FRAME.to_excel),
    "pandas, xlsx of an array": lambda: saved(pandas.DataFrame(VALUES).to_excel),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_vectors(log_of, form):
    found = log_of(FORMS[form](), name="log.mat" if "mat," in form else "log").vectors
    np.testing.assert_array_equal(found, np.float32(VALUES))


def test_a_sheet_a_variable_and_columns_can_be_picked(log_of):
    book = workbook(Monday=TABLE[:2], Tuesday=TABLE)
    runs = mat({"first": {name: [1, 1] for name in NAMES}, "second": SERIES})
    timed = np.column_stack([[0, 1, 2], VALUES])
    for log in (
        log_of(book, name="log.xlsx:Tuesday"),
        log_of(runs, name="log.mat:second"),
        log_of(mat({"P" if k == "load" else k: v for k, v in SERIES.items()}), "load=P"),
        log_of(mat({"data": timed}), "t,load,sun,price,charge"),
        log_of(mat({"data": timed.T}), "t,load,sun,price,charge"),
        log_of(saved(lambda file: np.save(file, timed)), "load=2,sun=3,price=4,charge=5"),
    ):
        np.testing.assert_array_equal(log.vectors, np.float32(VALUES))


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_time_may_run_along_either_axis(log_of, state, turn):
    content = mat({"x": turn([[1, 2], [4, 5], [7, 8]]), "gain": [3, 6, 9]})
    assert log_of(content, parameters=state).vectors.ravel().tolist() == [*range(1, 10)]
    assert log_of(mat({"x": [1, 2], "gain": 3}), parameters=state).vectors.tolist() == [[1, 2, 3]]
    with pytest.raises(InputError, match="a row or a column"):
        log_of(mat({"x": turn([[1, 2], [4, 5]]), "gain": [3, 6]}), parameters=state)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: workbook(Monday=TABLE, Tuesday=TABLE), "Monday, Tuesday. Pick one"),
        (lambda: workbook(Log=[*TABLE, ["=A4"] * 4, TABLE[1]]), "row 5, load: '#FORMULA!'"),
        (lambda: workbook(Log=[*TABLE, [1, 2]]), "row 5, price is empty"),
        (lambda: workbook(Log=TABLE)[:-40], "damaged"),
        (lambda: rezipped(workbook(Log=TABLE), b"</row>", b""), "damaged"),
        (lambda: workbook(), "empty"),
        (lambda: mat(SERIES | {"sun": [1, 2]}), "differ in length"),
        (lambda: mat({"load": [1, 2], "sun": [1, 2]}), r"no array for price.*load \(2,\)"),
        (lambda: mat({"a": SERIES, "b": SERIES}), "several arrays for load"),
        (lambda: mat({"sun": VALUES}), "no array for"),
        (lambda: mat({"data": np.eye(4)}), "a row or a column"),
        (lambda: mat({"data": np.ones((4, 5))}), r"shape is \(4, 5\)"),
        (lambda: mat({"data": VALUES, "names": ["t", "load", "sun", "price"]}), "for charge"),
        (lambda: mat(SERIES)[:-20], "damaged"),
        (lambda: b"MATLAB 7.3".ljust(124) + b"\0\2IM", "-v7"),
    ],
)
def test_what_could_be_misread_is_refused(log_of, make, message):
    with pytest.raises(InputError, match=message):
        log_of(make())
