"""Logs as terminals, loggers and people leave them: read right, or refused."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eqp_embedded.codegen.manifest import ParameterField
from eqp_embedded.errors import InputError
from eqp_embedded.logs.reader import read_log

NAMES = ["load", "sun", "price", "charge"]
VALUES = [[0.5, 0.25, 1.5, 0.75], [0.6, 0.125, 1.25, 0.7], [0.7, 0, 2, 0.65]]
TITLES = "load,sun,price,charge\n"
A, B, C = (",".join(map(str, row)) + "\n" for row in VALUES)
ROWS = A + B + C
TIMED = f"t,{TITLES}0,{A}1,{B}2,{C}"
SWAPPED = "0.25,0.5,1.5,0.75\n0.125,0.6,1.25,0.7\n0,0.7,2,0.65\n"
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in VALUES]
ESP_BOOT = """ets Jun  8 2016 00:22:57
rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)
configsip: 0, SPIWP:0xee
clk_drv:0x00,q_drv:0x00,d_drv:0x00,cs0_drv:0x00,hd_drv:0x00,wp_drv:0x00
load:0x3fff0030,len:1184
ho 0 tail 12 room 4
entry 0x400805e4
"""
PREFIXES = [
    "",
    "10:00:00.100 -> ",
    "10:00:00.100 > ",
    "[2031-07-14 10:00:00.100] ",
    "[   12.345678] ",
    "I (1234) ctrl: ",
    "10:00:00.100 > \x1b[0;32mI (10:00:00.100) ctrl: ",
    "[  1234][I][main.cpp:42] loop(): ",
    "[00:00:01.234,567] <inf> ctrl: ",
    "[INFO] [1700000000.123] [controller]: ",
    "INFO:root:",
    "2031-07-14 10:00:00,123 - ctrl - INFO - ",
    "00> ",
    "123456: ",
]


def each(form):
    return "".join(form.format(*row) + "\n" for row in VALUES)


LABELLED = each("load:{},sun:{},price:{},charge:{}")
JSON_LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)
BY_LINE = each(">load:{}\n>sun:{}\n>price:{}\n>charge:{}")
BODIES = [TITLES + ROWS, ROWS, TIMED, TIMED.replace(",", " "), LABELLED, JSON_LINES, BY_LINE]

# Each with the rows that are skipped.
FORMS = {
    "bare clock": ("".join(f"10:00:00 {line}" for line in (TITLES, A, B, C)), []),
    "clock column": (each("10:00:00.1,{},{},{},{}"), []),
    "clock column, spaces": ("time load sun price charge\n" + each("10:00:00 {} {} {} {}"), []),
    "saved again with quotes": (
        "".join(
            '"1:00:00 -> ' + line.replace(",", '","') + '"\n' for line in (TITLES + ROWS).split()
        ),
        [],
    ),
    "labelled, in changing case": (LABELLED.replace("load", "LOAD", 1), []),
    "a clock and a tab": (each("2031-07-14 10:00:00\t{},{},{},{}"), []),
    "rows that end in a semicolon": (TITLES + each("{},{},{},{};"), []),
    "a printed object": (each("Params(load={}, sun:\t{}, price={}, charge={})"), []),
    "own tag": (TITLES + each("data: {},{},{},{}"), []),
    "tag column": ("$GPS,1\n" + each("$LOG,{},{},{},{}"), [1]),
    "printed bytes": (each("b'{},{},{},{}\\r\\n'"), []),
    "printed lists": (f"{NAMES}\n" + each("[{}, {}, {}, {}]"), []),
    "printed array": (str(np.array(VALUES)), []),
    "markdown": ("|load|sun|price|charge|\n|---|---|---|---|\n" + each("|{}|{}|{}|{}|"), [2]),
    "doubled returns": ((TITLES + ROWS).replace("\n", "\r\r\n"), []),
    "noise at boot": (b"\0\xe0\x03\x8c\x02l\x1c\n" + (TITLES + ROWS).encode(), [1]),
    "commented, with units": ("# sun_kW,load_kW,price_eur,charge_pct\n" + SWAPPED, []),
    "commented, introduced": ("// columns: sun, load, price, charge\n" + SWAPPED, []),
    "commented, by spaces": ("% sun load price charge\n" + SWAPPED, []),
    "units apart": ("sun (kW) load (kW) price [EUR] charge\n" + SWAPPED.replace(",", " "), []),
    "units in words": ("Sun in kW,Load / kW,price EUR/kWh,charge %\n" + SWAPPED, []),
    "units after a slash": ("sun/kW,load/kW,price_eur_per_kwh,charge/%\n" + SWAPPED, []),
    "topics": ("/c/sun/data,/c/load/data,/c/price.data,/c/charge\n" + SWAPPED, []),
    "structs": ("field.sun,p->load,p::price,in.charge (%)\n" + SWAPPED, []),
    "flattened struct": ("in_sun,in_load,in_price,in_charge\n" + SWAPPED, []),
    "near names": ("load_max,ref.load," + TITLES + each("9,9,{},{},{},{}"), []),
    "row of units": (TITLES + "kW,kW,EUR/kWh,1\n" + ROWS, [2]),
    "row of units above": ("kW,kW,EUR,-\n" + TITLES + ROWS, [1]),
    "pandas": ("0,1,2,3\n" + ROWS, []),
    "pandas with its index": (f",0,1,2,3\n0,{A}1,{B}2,{C}", []),
    "reboot": (TITLES + A + ESP_BOOT + TITLES + B + C, range(3, 11)),
    "reboot, no titles": (ESP_BOOT + A + "boot v1.2\n" + B + C, [*range(1, 8), 9]),
    "reboot, spaces": (
        f"{TITLES}{A}".replace(",", " ") + ESP_BOOT + (B + C).replace(",", " "),
        range(3, 10),
    ),
    "reboot with units": (f"{TITLES}W,W,-,%\n{A}{TITLES}W,W,-,%\n{B}{C}", [2, 4, 5]),
    "banner that names one": ("Solar charge logger v2\n" + ROWS, [1]),
    "other tags": (TITLES + A + "W (5) wifi: 3,4\nBattery low, 3.2\n" + B + C, [3, 4]),
    "footer": (TIMED + "--- exit ---\nSamples,3\n3 rows written\n", [5, 6, 7]),
    "totals": (TIMED + "Total,1.8,0.375,4.75,2.1\nMax,0.7,0.25,2,0.75\n", [5, 6]),
    "subtotal": (f"t,{TITLES}0,{A}Subtotal,{A}1,{B}2,{C}", [3]),
    "total in a parameter's column": (TITLES + ROWS + "Mean,0.125,1.58,0.7\n", [5]),
    "total as a tag": (TITLES + ROWS + "Average: 0.6,0.125,1.58,0.7\n", [5]),
    "total at the right": (TITLES + ROWS + "1.8,0.375,4.75,2.1,Total\n", [5]),
    "total under names": (f"run,{TITLES}a,{A}b,{B}c,{C}Mean,{B}Min,{A}", [5, 6]),
    "totals among names": (f"run,{TITLES}a,{A}a total,{B}Max,{B}b,{B}c,{C}", [3, 4]),
    "total after an index": (f",run,{TITLES}0,a,{A}1,b,{B}2,c,{C}3,Average,{B}", [5]),
    "a mode called mean": (f"mode,{TITLES}mean,{A}mean,{B}sum,{C}", []),
    "a note with the word": (f"t,{TITLES[:-1]},note\n0,{A}1,{B}2,{C[:-1]},total loss\n", []),
    "times left out": (f"t,{TITLES}0,{A},{B},{C}", []),
    "runs called min and max": (f"run,{TITLES}min,{A}usual,{B}max,{C}", []),
    "numbered runs": (f"run,{TITLES}warmup,{A}#1,{B}#2,{C}", []),
    "a row commented out": (f"t,{TITLES}0,{A}#1,{A}2,{B}3,{C}", [3]),
    "notes left out": (f"{TITLES[:-1]},why\n{A}{B[:-1]},cloud\n{C}", []),
    "cut last line": (TITLES + ROWS + "0.8,0.1", [5]),
    "cut last line, then a footer": (TITLES + ROWS + "0.8,0.1\n--- exit ---\n", [5, 6]),
    "cut after a delimiter": (TITLES + ROWS + "0.8,0.1,1.5,", [5]),
    "cut in the last number": (each("{:.3f},{:.3f},{:.3f},{:.3f}") + "0.800,0.100,1.500,0.", [4]),
    "cut among fixed digits": (each("{:.3f},{:.3f},{:.3f},{:.3f}") + "0.800,0.100,1.500,0.7", [4]),
    "cut first line": ("25,1.5,0.75\n" + ROWS, [1]),
    "cut in the first number": (
        "00,0.250,1.500,0.750\n" + each("{:.3f},{:.3f},{:.3f},{:.3f}"),
        [1],
    ),
    "cut in the first prefix": (":00.100 -> " + A + each("10:00:00.100 -> {},{},{},{}"), [1]),
    "rows above the titles": (C + TITLES + ROWS, [1]),
    "labelled, any order": (each("t=1 sun={1} Load={0} charge={3} price={2} ok=yes"), []),
    "labelled, units": (each("load: {} kW, sun: {}kW, price (EUR): {}\tcharge = {}%"), []),
    "labelled, a tag like a total": (each("samples: load={} sun={} price={} charge={}"), []),
    "labelled, a tag": (each("ctrl load={} sun={} price={} charge={}"), []),
    "labelled, a counter": (each("step 12: load={} sun={} price={} charge={}"), []),
    "labelled, reboot and cuts": (
        f"un:1,charge:1\n{LABELLED}{ESP_BOOT}load:1,su",
        [1, *range(5, 13)],
    ),
    "labelled, an average": (LABELLED + "Average: load:1,sun:1,price:1,charge:1\n", [4]),
    "names and values in turn": (each("load,{},sun,{},price,{},charge,{}"), []),
    "a line a name, cut": (BY_LINE + ">load:1\n", [13]),
    "a line a name, parted": (
        "charge: 1\n" + each("---\nsun: {1}\nload: {0}\nprice: {2}\ncharge: {3}"),
        [1, 2, 7, 12],
    ),
    "json, nested": ("".join(f"a/b {json.dumps({'t': 1, 'in': r})}\n" for r in RECORDS), []),
    "json, events and a cut": (f'{{"event": "boot"}}\n{JSON_LINES}{{"load": 0.8, "su', [1, 5]),
    "json, cut in the last number": (JSON_LINES + JSON_LINES.partition("5}")[0], [4]),
    "json, a list": (json.dumps(RECORDS, indent=2), []),
    "json, by column": (json.dumps({n: [r[n] for r in RECORDS] for n in NAMES}), []),
    "printed dictionaries": ("".join(f"{record}\n" for record in RECORDS), []),
}


def skipped_rows(log):
    return sorted(row for rows in log.skipped.rows.values() for row in rows)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_vectors_and_counts_the_rest(log_of, form):
    content, skipped = FORMS[form]
    log = log_of(content)
    assert (log.vectors.tolist(), skipped_rows(log)) == (np.float32(VALUES).tolist(), [*skipped])


@pytest.mark.parametrize("prefix", PREFIXES)
def test_a_prefix_changes_nothing(log_of, prefix):
    for body in BODIES:
        end = "\x1b[0m" * ("\x1b" in prefix) + "\r\n"
        log = log_of("".join(prefix + line + end for line in body.splitlines()))
        assert (log.vectors.tolist(), len(log.skipped)) == (np.float32(VALUES).tolist(), 0), body


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            f"t,{TITLES[:-1]},u\n0,{A[:-1]},3\n1,0.6,1.25,0.7,3\n2,{C[:-1]},3\n",
            "row 3 has 5 values",
        ),
        (f"t,{TITLES[:-1]},u,\n0,{A[:-1]},3,\n1,0.6,1.25,0.7,3,\n2,{C[:-1]},3,\n", "row 3 has 5"),
        (f"{TITLES[:-1]},u,why\n{A[:-1]},3\n0.6,1.25,0.7,3,x\n{C[:-1]},3,y\n", "row 3 has 5"),
        (f"t,{TITLES[:-1]},u\n" + each("{},{},{},{},3"), "row [23] has 5 values, not 6"),
        (TITLES + A + "0.6,0.1boot v1.2\n" + C, "row 3 has 2 values"),
        (TITLES + A + "0.6\n" + C, "row 3 has 1 value,"),
        (TITLES + "0.6,0.1\n" + B + C, "row 2 has 2 values"),
        (TITLES + A + "0.6,0.1\n0.7,0.2\n", "row 3 has 2 values"),
        (TITLES + A + "ovf,ovf,ovf,ovf\n" + C, "row 3, load: 'ovf'"),
        (TITLES + "N/A,N/A,N/A,N/A\n" + B + C, "row 2, load: 'N/A'"),
        (TITLES + A + "x0.6,0.1,1.2,0.7\n" + C, "row 3, load"),
        (f"run,{TITLES}a,{A}b,0.6\nc,{C}", "row 3 has 2 values"),
        (TITLES + A + B[:-1] + C, "row 3 has 7 values"),
        ("%time,field.load,field.sun,field.price\n" + ROWS, "row 1 has no column for charge"),
        ("# sun,load,cost,soc\n" + ROWS, "row 1 has no column for price, charge"),
        ("# sun load cost soc\n" + ROWS, "row 1 has no column for price, charge"),
        ("# 1. sun\n# 2. load\n" + ROWS, "row 2 names parameters, but not as titles"),
        ("sun-load-price-charge\n" + ROWS, "row 1 names parameters"),
        ("time,a,b,c,d\n" + ROWS, "row 1 names none"),
        (TITLES + A + B.replace(",", " ") + C, "row 3 has 1 value"),
        (LABELLED.replace("0.6,", "0.6k,"), "row 2 has load in k"),
        ("# a,b,c,d\n" + ROWS, "row 1 names none"),
        ("# t p1 p2 p3\n" + ROWS, "row 1 names none"),
        ("load_ref,sun,price,charge\n" + ROWS, "no column for load"),
        ("load_a,load_b,sun,price,charge\n" + each("1,{},{},{},{}"), "no column for load"),
        ("load1,sun,price,charge\n" + ROWS, "no column for load"),
        ("a.load,b.load,sun,price,charge\n" + each("1,{},{},{},{}"), "several columns for load"),
        (TITLES + A + "sun,load,price,charge\n" + B, "row 3 puts the columns in a new order"),
        (TITLES + A + "# sun,load,price,charge\n" + B, "row 3 puts the columns in a new order"),
        (A * 1200 + "sun,load,price,charge\n" + B, "row 1201 puts the columns"),
        (TITLES + A + "kp,ki,kd,limit\n1,2,3,4\n", "row 3 starts another table"),
        (
            TITLES + each("I (1) ctrl: {},{},{},{}") + "I (2) imu: 1,2,3,4\n",
            "row 5 has the tag 'imu'",
        ),
        ("Gains: 1,2,3,4\n" + ROWS, "row 1 has the tag 'Gains'"),
        (TIMED + "Yhteensa,1.8,0.375,4.75,2.1\n", "row 5 starts with 'Yhteensa'"),
        (TIMED + ",1.8,0.375,4.75,2.1\n", "row 5 .* may be a total"),
        (TITLES + ROWS + "1.8,0.375,4.75,2.1\n", "row 5 is the sum"),
        ("0,1,2,3\n1,0,2,1\n", "row 1 may be a vector, or the numbers that pandas"),
        (",0,1,2\n0,0.5,0.25,1.5\n", "row 1 has 3 values and the solver takes 4"),
        (A + each("1,{},{},{},{}"), "row 2 has 5 values and the solver takes 4"),
        ("load,1,2,3\nsun,1,2,3\nprice,1,2,3\ncharge,1,2,3\n", "Transpose"),
        (each("load:{},sun:{},price:{},soc:{}"), "row 1 has no value for charge"),
        (LABELLED + "load:1,price:1,charge:1\n" + LABELLED, "row 4 has no value for sun"),
        (LABELLED + "load:1,sun:oops,price:1,charge:1\n", "row 4, sun: 'oops'"),
        (LABELLED + "load:1,sun:0,5,price:1,charge:1\n" + LABELLED, "row 4 has no value for sun"),
        (LABELLED + "load:1,price:1,charge:1\n", "row 4 has no value for sun"),
        ("load:1,price:1,charge:1\n" + LABELLED, "row 1 has no value for sun"),
        (LABELLED + A + LABELLED, "row 4 has no value"),
        (LABELLED.replace("\n", ",", 1), "row 1 gives a parameter twice"),
        (each("load:{}W,sun:{},price:{},charge:{}").replace("W", "kW", 1), "row 2 has load in W"),
        (
            each("ref: load={0} sun=0 price=1 charge=0\nnow: load=0 sun=0 price=1 charge=0"),
            "tag 'now'",
        ),
        ("defaults: load=1 sun=0 price=1 charge=0\n" + LABELLED, "row 1 has the tag 'defaults'"),
        (BY_LINE.replace(">sun:0.125\n", ""), "row 5 "),
        (">price:1\n>charge:1\n" + BY_LINE, "nothing shows at which row a vector starts"),
        (JSON_LINES + '{"load": 1, "su\n' + JSON_LINES, "row 4 has no value for sun"),
        (JSON_LINES.replace("0.125", "null"), "row 2, sun is empty"),
        (JSON_LINES.replace("0.125", '0.125, "sun": 0'), "row 2 gives a parameter twice"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_what_could_be_misread_is_refused_by_row_and_cause(log_of, content, message):
    with pytest.raises(InputError, match=message):
        log_of(content)


@pytest.mark.parametrize(
    "content",
    [
        "x=[1, 2] gain=3\nx=[4, 5] gain=6\n",
        "x: 1 2 gain: 3\nx: 4 5 gain: 6\n",
        "x1=1,x2=2,gain=3\nx1=4,x2=5,gain=6\n",
        '{"x": [1, 2], "gain": 3}\n{"x": [4, 5], "gain": 6}\n',
        "/s/x/data[0],/s/x/data[1],/s/gain/data\n1,2,3\n4,5,6\n",
        "field.x0,field.x1,field.gain\n1,2,3\n4,5,6\n",
        "x_m[0],x[1]_m_s,gain_dB\n1,2,3\n4,5,6\n",
    ],
)
def test_entries_of_a_vector_are_found(log_of, state, content):
    assert log_of(content, parameters=state).vectors.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    "content", ['{"x": [1, 2, 3], "gain": 3}\n' * 2, "x1,x2,x3,gain\n1,2,3,4\n", "x=1 gain=2\n"]
)
def test_a_vector_of_another_size_is_refused(log_of, state, content):
    with pytest.raises(InputError, match=r"x\[\d\]"):
        log_of(content, parameters=state)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n0.1\n0.2\n", "names none"),
        ("temp,21.5\ntemp,21.6\n", "none holds only numbers"),
        ("p\n1\n2 kW\n3\n", "row 3"),
        ("p\n1\nERR\n3\n", "row 3"),
        ("0\n0.5\n0.25\n", "pandas"),
    ],
)
def test_a_single_column_is_held_to_the_same_rules(log_of, content, message):
    with pytest.raises(InputError, match=message):
        log_of(content, parameters=[ParameterField("p", (), "p", (), ())])


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("PV,P (kW),price,SOC\n" + SWAPPED, "load=P,sun=PV,charge=soc"),
        ('PV,"P, net",price,SOC\n' + SWAPPED, 'load="P, net", sun=1, charge=4'),
        ("Run 7\nPV,P,cost,SOC\n" + SWAPPED, "sun,load,price,charge"),
        ("0,1,2,3\n" + SWAPPED, "load=2,sun=1,price=3,charge=4"),
        (each("7,{},{},{},{},ok"), "-,load,sun,price,charge,state"),
        (TITLES + SWAPPED, "load=sun,sun=load"),
        (each("P:{},sun:{},price:{},charge:{}"), "load=P"),
    ],
)
def test_columns_settles_what_cannot_be_guessed(log_of, content, columns):
    assert log_of(content, columns).vectors.tolist() == np.float32(VALUES).tolist()


@pytest.mark.parametrize("columns", ["x=2:3", "x=s", "x[0]=s_0,x[1]=3", "-,x[0],x[1],gain"])
def test_columns_takes_a_vector_whole_or_by_entry(log_of, state, columns):
    assert log_of("t,s_0,s_1,gain\n0,1,2,3\n", columns, state).vectors.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("laod=2", "Did you mean load"),
        ("load=0", "counted from 1"),
        ("load=2:3", "must cover 1"),
        ("load=2,load=3", "twice"),
        ("load=2,sun=2", "one column to two"),
        ("load=2,sun", "PARAMETER=COLUMN"),
        ("load=P", "no column for load"),
        ("load=9", "no column for load"),
        ("load,sun", "must name each"),
        ("load,sun,price,charge", "lists 4 columns in order, and the file has 5"),
        ("t,sun,load,price,charge", "titles that say otherwise"),
    ],
)
def test_a_wrong_choice_of_columns_is_refused(log_of, columns, message):
    with pytest.raises(InputError, match=message):
        log_of(TIMED, columns)


def test_the_account_gives_columns_skipped_rows_and_clamping(log_of, power):
    content = "boot\nsun_kW,load,price,charge\n0.9,7,1,1\n0.5,1,2,0\n0.6,1,1,1\nnan,7,1,1\n0.1"
    assert log_of(content).account("a.csv", power) == [
        "a.csv: 4 vectors read, 2 rows skipped, 2 clamped, 1 with NaN or infinity.",
        "Columns matched by title: load = column 2 'load'; sun = column 1 'sun_kW'; "
        "price = column 3 'price'; charge = column 4 'charge'.",
        "Skipped as text: row 1 ('boot').",
        "Skipped as cut short: row 7 ('0.1').",
        "Clamped to the range: load in 1, sun in 2. Units are not converted.",
    ]


def test_time_is_not_taken_for_the_first_parameter(log_of, power):
    timed = "0,0.5,0.25,1.5\n1,0.6,0.125,1.25\n2,0.7,0,2\n"
    with pytest.raises(InputError, match="as time would"):
        log_of(timed).require_no_clock("a.csv", power)
    for log in (log_of(ROWS), log_of(TITLES + timed), log_of(timed, TITLES.strip())):
        log.require_no_clock("a.csv", power)


@settings(max_examples=150)
@given(st.sampled_from(BODIES), st.sampled_from(PREFIXES), st.data())
def test_a_log_that_lost_a_field_or_was_cut_gives_no_vector_that_it_never_held(
    tmp_path_factory, body, prefix, data
):
    lines = [prefix + line for line in (body * 2).splitlines()]
    number = data.draw(st.integers(0, len(lines) - 1))
    ends = [i for i, c in enumerate(lines[number]) if c in ", " and i >= len(prefix)] or [0]
    start, end = sorted(data.draw(st.sampled_from([*ends, len(lines[number])])) for _ in "ab")
    lines[number] = lines[number][:start] + lines[number][end:]
    path = tmp_path_factory.getbasetemp() / "damaged.log"
    path.write_text("\n".join(lines) + "\n")
    try:
        log = read_log(path, [ParameterField(name, (), name, (), ()) for name in NAMES])
    except InputError:
        return
    assert all(vector in np.float32(VALUES).tolist() for vector in log.vectors.tolist())
    assert len(log.vectors) + len(log.skipped) >= 6
