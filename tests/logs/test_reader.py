import csv
import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.firmware import stand_in

from eqp_embedded.codegen.manifest import ParameterField, Status
from eqp_embedded.deploy.results_csv import write_results
from eqp_embedded.errors import InputError
from eqp_embedded.hil import Answer
from eqp_embedded.logs import reader as vectors
from eqp_embedded.logs.reader import read_log


def read_vectors(path, parameters):
    return read_log(path, parameters).vectors


def field(name, *shape, c_name=None):
    return ParameterField(name, shape, c_name or name, (), ())


PARAMETERS = (field("x", 2), field("gain"))
VALUES = np.array([[0.5, -1.25, 3], [1500.5, 2e-5, -4]], np.float32)
CLEAN = "x[0],x[1],gain\n0.5,-1.25,3\n1500.5,2e-5,-4\n"
ROWS = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def read(content, parameters=PARAMETERS):
        if isinstance(content, np.ndarray):
            buffer = io.BytesIO()
            np.save(buffer, content)
            content = buffer.getvalue()
        path = tmp_path / "my log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_vectors(path, parameters)

    return read


def records():
    table = np.zeros(2, [("note", "U4"), ("Gain", "i4"), ("x", "f8", 2)])
    table["x"], table["Gain"] = VALUES[:, :2], VALUES[:, 2]
    return table


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": "x[0]    x[1]  gain\n   0.5 -1.25 \t3\n1500.5  2e-5 -4\n",
    "spaces after commas": CLEAN.replace(",", ", "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted decimal commas": 'x[0],x[1],gain\n"0,5","-1,25",3\n"1500,5",2e-5,-4\n',
    "thousands": CLEAN.replace("1500.5", '"1,500.5"'),
    "german thousands": "x[0];x[1];gain\n0,5;-1,25;3\n1.500,5;2E-05;-4\n",
    "french thousands": "x[0];x[1];gain\n0,5;\u22121,25;+3\n1\u202f500,5;2E-05;-4\n",
    "title": "Bench run 7, gain sweep\n\n" + CLEAN,
    "padded title in a code page": ("Pr\xfcfstand,,\n,,\n" + CLEAN).encode("cp1252"),
    "settings above": "rate,50\ngain,3\n" + CLEAN,
    "numbers above": "2031,7,14\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n , ,\n"),
    "comments": "# start\n" + CLEAN + "# end\n",
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "padded block": CLEAN + "\0" * 500,
    "restarted logger": CLEAN.replace(",3\n", ",3\nx[0],x[1],gain\n"),
    "extra, reordered": 't,gain,note,x[1],x[0]\n0:01,3,"a, b\nc",-1.25,0.5\n0:02,-4,,2e-5,1500.5',
    "pandas index": ",x[0],x[1],gain\n0,0.5,-1.25,3\n1,1500.5,2e-5,-4\n",
    "upper case": CLEAN.upper(),
    "underscores": "x_0,x_1,gain\n" + ROWS,
    "glued": "x0,x1,gain\n" + ROWS,
    "matlab": "x(1),x(2),gain\n" + ROWS,
    "units": "x[0] (m),x[1] [m/s],Gain [-]\n" + ROWS,
    "savetxt": "# " + CLEAN.replace(",", " "),
    "savetxt with commas": "# " + CLEAN,
    "no titles": ROWS,
    "no titles, decimal commas": ROWS.replace(",", ";").replace(".", ","),
    "no titles, a heading": "Bench run\n" + ROWS,
    "npy": VALUES,
    "npy of doubles, by column": np.asfortranarray(VALUES.astype(">f8")),
    "npy of records": records(),
}


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them_read_like_clean_ones(read, form):
    found = read(FORMS[form])
    assert found.dtype == np.float32
    np.testing.assert_array_equal(found, VALUES)


@pytest.mark.parametrize(
    ("parameters", "content", "expected"),
    [
        ([field("A", 2, 2)], "A[1,1],A[0,0],A[0,1],A[1,0]\n4,1,2,3\n", [[1, 2, 3, 4]]),
        ([field("A", 2, 2)], np.arange(4).reshape(1, 2, 2), [[0, 1, 2, 3]]),
        ([field("a"), field("A")], "A,a\n1,2\n", [[2, 1]]),
        ([field("v", 2, 1)], "v1,v0\n1,2\n", [[2, 1]]),
        ([field("\u03b8", c_name="theta")], "t,theta\n0,7\n", [[7]]),
        ([field("set point")], "set point\n1\n2\n", [[1], [2]]),
        ([field("p")], "p\n0,5\n1,25\n", [[0.5], [1.25]]),
        ([field("p")], "Log of p\nt,p\n0,5\n", [[5]]),
        ([field("p")], "p\nt,p\n0,5\n", [[5]]),
        ([field("p")], "t;p\n0;1,234\n", [[1.234]]),
        ([field("p")], "1.234\n", [[1.234]]),
        ([field("p")], "nan\n-inf\n-nan(ind)\n", [[np.nan], [-np.inf], [np.nan]]),
        ([field("p")], np.array([1.0, 2.0]), [[1], [2]]),
        (PARAMETERS, np.array([1, 2, 3]), [[1, 2, 3]]),
    ],
)
def test_columns_find_their_parameters(read, parameters, content, expected):
    np.testing.assert_array_equal(read(content, parameters), np.float32(expected))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("x[0],x[1],gain\n", "no vectors"),
        ("Run\nx[0],gain\n1,2\n", r"row 2 has no column for x\[1\]"),
        ("x[0],x[1],gain,gain\n1,2,3,4\n", "row 1 has several columns for gain"),
        ("a,b,c\n1,2,3\n", r"row 1 names none.*x\[0\], x\[1\], gain"),
        (CLEAN + "\n1,fast,3\n", r"row 5, x\[1\]: 'fast' is not a number"),
        (CLEAN + "#DIV/0!,2,3\n", r"row 4, x\[0\]: '#DIV/0!' is not"),
        (CLEAN + "#NAME?,2,3\n", r"row 4, x\[0\]"),
        (CLEAN + "1,,3\n", r"row 4, x\[1\] is empty"),
        (CLEAN + "1,2\n3,4,5\n", "row 4 has 2 values, not 3"),
        (CLEAN + "0,5,1,5,2\n", "row 4 has 5 values, not 3. Quote"),
        (CLEAN + "1,2,1e39\n", r"row 4, gain: 1e\+39 is too large"),
        (CLEAN + "1,2,1e999\n", r"row 4, gain: '1e999' is not"),
        ('x[0],x[1],gain,note\n1,2,3,"oops\n4,5,6,\n', "row 2 opens a quotation mark"),
        ('x[0],x[1],gain\n"1,234",2,3\n', r"row 2, x\[0\]: '1,234' may hold"),
        ("x[0];x[1];gain\n1,234;2.345;3\n", "may hold a decimal mark or a thousands"),
        ("x[0];x[1];gain\n1,5;2.345;0.3\n", r"row 2, x\[1\]: '2.345' may hold"),
        ("1,2\n3,4\n", "row 1 has 2 values and the solver takes 3"),
        ("1,2,3\n4,5\n6,7,8\n", "row 2 has 2 values, not 3"),
        ("1,oops,3\n4,5,6\n", r"row 1, x\[1\]"),
        ("row (Generated by eqp format 2),x[0],x[1],gain\n1,1,2,3\n", "newer eqp"),
        (b"PK\x03\x04\x14\x00", "xlsx"),
        (bytes(range(256)), "not text"),
        (np.array([[1, 2, {}]], object), "pickled"),
        (np.zeros((3, 5)), "Transpose"),
        (np.zeros((2, 4)), r"shape is \(2, 4\)"),
        (np.zeros((0, 3)), "no vectors"),
        (np.zeros((2, 3), complex), "complex128"),
        (np.array([[0, 0, 0], [0, 1e300, 0]]), r"row 2, x\[1\]"),
        (np.zeros(2, [("x", "f4", 2)]), "no array for gain"),
        (b"\x93NUMPY\x01\x00\x10\x00{'descr': oops", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_gets_its_row_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"my log.csv: .*{message}"):
        read(content)


def test_files_past_the_limits_are_refused(read, monkeypatch):
    with pytest.raises(InputError, match="more than 1,000,000 rows"):
        read("1,2,3\n" * 1_000_002)
    with pytest.raises(InputError, match="row 4 is over 100,000 characters"):
        read(CLEAN + "1," * 50_001)
    monkeypatch.setattr(vectors, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="larger than 1 MiB"):
        read(b"1" * (2**20 + 1))


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"Cannot read vectors from {path}"):
            read_vectors(path, PARAMETERS)


@given(st.text('x[]01gain,;\t "\n\r.-e#', max_size=60), st.booleans())
def test_any_text_gives_vectors_or_a_message(tmp_path_factory, text, titled):
    path = tmp_path_factory.mktemp("any") / "log.csv"
    path.write_text(CLEAN * titled + text)
    try:
        assert read_vectors(path, PARAMETERS).shape[1] == 3
    except InputError as error:
        assert str(path) in str(error)


def save(path, parameters, thetas, **extra):
    manifest = replace(stand_in().manifest, parameters=parameters)
    answers = [Answer(Status.OK, np.float32([0.1]), 42)] * len(thetas)
    write_results(path, manifest, thetas, answers, extra)
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


BITS = st.integers(0, 2**32 - 1) | st.sampled_from([0x80000000, 0x7F800001, 0xFFC00000, 0x15AE43FD])
NAMES = st.text(max_size=6) | st.sampled_from(["x", "X", "status", "=1+1", "a;b", "#", "1", "x[0]"])


@given(st.lists(st.tuples(BITS, BITS, BITS), min_size=1, max_size=5), NAMES, NAMES)
def test_results_replay_bit_for_bit_whatever_the_names(tmp_path_factory, rows, first, second):
    path = tmp_path_factory.mktemp("results") / "out.csv"
    parameters = (field(first, 2, c_name="first"), field(second, c_name="second"))
    thetas = np.array(rows, np.uint32).view(np.float32)
    save(path, parameters, thetas, note=["a\nb, 1, 2"] * len(rows))
    assert read_vectors(path, parameters).tobytes() == thetas.tobytes()


def test_results_are_plain_csv_in_which_text_stays_text(tmp_path):
    parameters = (field("=cmd()", c_name="cmd"), field("x", 1))
    assert save(tmp_path / "out.csv", parameters, np.float32([[-1.5, 2]]), note=['@a,"b"']) == [
        [
            "row (Generated by eqp format 1)",
            "'=cmd()",
            "x[0]",
            "status",
            "cycles",
            "result x[0]",
            "note",
        ],
        ["1", "-1.5", "2.0", "OK", "42", "0.1", '\'@a,"b"'],
    ]


def test_results_replace_our_file_but_not_the_users(tmp_path):
    path = tmp_path / "out.csv"
    save(path, PARAMETERS, VALUES)
    assert len(save(path, PARAMETERS, VALUES[:1])) == 2
    path.write_text(CLEAN)
    with pytest.raises(InputError, match="eqp did not write it"):
        save(path, PARAMETERS, VALUES)
    assert path.read_text() == CLEAN
