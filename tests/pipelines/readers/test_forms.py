"""One triangle and one loss run, saved in many forms, through the command line."""

import csv
import gzip
import io
from datetime import date

import openpyxl
import polars as pl
import pytest
from pytest import approx

from support import TRIANGLE, TRIANGLE_UNPAID

HEADER = ["claim_id", "accident_date", "valuation_date", "paid", "case_reserve", "line"]
CLAIMS = [
    ["0042", date(2021, 3, 15), date(2021, 12, 31), 1234.5, 2000.0, "Café"],
    ["0042", date(2021, 3, 15), date(2022, 12, 31), 3000.0, 0.0, "Café"],
    ["0043", date(2021, 4, 2), date(2022, 12, 31), -500.0, 12000.25, "Café"],
    ["0044", date(2022, 11, 1), date(2022, 12, 31), 0.0, 750.0, "Café"],
]
TRIANGLE_HEADER, *CELLS = [
    [int(c) if c.isdigit() else c for c in line.split(",")] for line in TRIANGLE.split()
]
CELLS = [[origin, age, float(paid)] for origin, age, paid in CELLS]


def text(rows, delimiter=",", number=str, day="%Y-%m-%d", newline="\n", **options):
    def show(value):
        return (
            value.strftime(day)
            if isinstance(value, date)
            else number(value)
            if isinstance(value, float)
            else value
        )

    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator=newline, **options).writerows(
        [show(v) for v in row] for row in rows
    )
    return stream.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def accounting(value):
    return "-" if not value else f"(${-value:,.2f})" if value < 0 else f"${value:,.2f}"


def european(value):
    return f"{abs(value):,.2f}".translate(str.maketrans(",.", ".,")) + "-" * (value < 0)


def total_row(rows):
    sums = [
        sum(column) if isinstance(column[0], float) else ""
        for column in zip(*rows[1:], strict=True)
    ]
    return ["Total", *sums[1:]]


def serials(rows):
    return [
        [(v - date(1899, 12, 30)).days if isinstance(v, date) else v for v in row] for row in rows
    ]


SPOKEN = {
    "claim_id": "Claim No.",
    "accident_date": "Date of Loss",
    "paid": " PAID Claims ",
    "origin": "Accident Year",
    "valuation_date": "Valuation Date",
}
FORMS = {
    "plain.csv": text,
    "tabs.tsv": lambda rows: text(rows, "\t"),
    "pipes.csv": lambda rows: text(rows, "|"),
    "gzipped.csv.gz": lambda rows: gzip.compress(text(rows).encode()),
    "mark-and-crlf.csv": lambda rows: text(rows, newline="\r\n").encode("utf-8-sig"),
    "old-mac.csv": lambda rows: text(rows, newline="\r"),
    "utf-16.txt": lambda rows: text(rows, "\t").encode("utf-16"),
    "utf-16-unmarked.csv": lambda rows: text(rows).encode("utf-16-be"),
    "windows.csv": lambda rows: text(rows).encode("cp1252"),
    "quoted.csv": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "titled.csv": lambda rows: text(
        [["Acme Mutual; year-end report"], [], *rows, [], ["Source: claims system"]]
    ),
    "gaps.csv": lambda rows: text([["", *row[:2], "", *row[2:], ""] for row in rows]).replace(
        "\n", "\n\n"
    ),
    "synonyms.csv": lambda rows: text([[SPOKEN.get(name, name) for name in rows[0]], *rows[1:]]),
    "accounting-us.csv": lambda rows: text(rows, number=accounting, day="%m/%d/%Y"),
    "european.csv": lambda rows: text(rows, ";", european, "%d.%m.%Y"),
    "spaced.csv": lambda rows: text(rows, ";", lambda v: f"{v:,.2f}".replace(",", " "), "%d-%b-%y"),
    "times.csv": lambda rows: text(rows, day="%m/%d/%y 12:00:00 AM"),
    "serials.csv": lambda rows: text(serials(rows)),
    "totalled.csv": lambda rows: text([*rows[:3], rows[0], *rows[3:], total_row(rows)]),
    "sheet.xlsx": lambda rows: workbook(
        Notes=[["Read me"]], Data=[["Year-end report"], [], *rows, total_row(rows)]
    ),
    "typed.parquet": lambda rows: pl.DataFrame(rows[1:], rows[0], orient="row"),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_rows(project, name):
    project.write(f"data/claims/{name}", FORMS[name]([HEADER, *CLAIMS]))
    project.write(f"data/triangles/{name}", FORMS[name]([TRIANGLE_HEADER, *CELLS])).run()
    assert project.sql(f"select {', '.join(HEADER)} from claims order by all").rows() == [
        tuple(row) for row in CLAIMS
    ]
    assert project.unpaid() == approx(TRIANGLE_UNPAID)
    assert project.one("select count(*) from quarantine") == 0


WIDE = [[2021, 1000, 1500, 1650], [2022, 1200, 1800], [2023, 1400]]
YEAR_ENDS = [[2021, 1000, 1500, 1650], [2022, "", 1200, 1800], [2023, "", "", 1400]]
INCREMENTS = [[2021, 1000, 500, 150], [2022, 1200, 600], [2023, 1400]]
SHAPES = {
    "wide": ([["AY", 12, 24, 36], *WIDE], 'measure = "paid"'),
    "wide, titled": (
        [["Cumulative paid losses"], ["", "12 months", "24 months", "36 months"], *WIDE],
        "",
    ),
    "wide, totalled": ([["Paid"], ["AY", 12, 24, 36], *WIDE, ["Total", 3600, 3300, 1650]], ""),
    "wide by year": ([["AY", 2021, 2022, 2023], *YEAR_ENDS], 'measure = "paid"'),
    "wide by date": (
        [["AY", "12/31/2021", "12/31/2022", "12/31/2023"], *YEAR_ENDS],
        'measure = "paid"',
    ),
    "wide by measure": ([["Measure", "AY", 12, 24, 36], *(["Paid", *row] for row in WIDE)], ""),
    "lags": ([["AY", 1, 2, 3], *WIDE], 'measure = "paid"\nage_unit = "years"'),
    "lags from 0": (
        [["AY", 0, 1, 2], *WIDE],
        'measure = "paid"\nage_unit = "years"\nfirst_lag = 0',
    ),
    "incremental": ([["AY", 12, 24, 36], *INCREMENTS], 'measure = "paid"\nincremental = true'),
    "period ends": ([["origin", "age", "paid"], *([f"{o}-12-31", a, p] for o, a, p in CELLS)], ""),
    "valuations": (
        [["origin", "development", "paid"], *([o, o + a // 12 - 1, p] for o, a, p in CELLS)],
        "",
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_triangle_gives_the_same_cells(project, shape):
    rows, settings = SHAPES[shape]
    project.write("data/triangles.csv", text(rows)).settings(
        f"[sources.triangles]\n{settings}"
    ).run()
    cells = project.sql(
        "select year(origin), age, paid from triangles where paid is not null order by all"
    )
    assert cells.rows() == [tuple(cell) for cell in CELLS]


def test_sheets_named_for_measures_share_one_grid(project):
    reported = [[row[0], *(2 * value for value in row[1:])] for row in WIDE]
    header = ["Accident Year", 12, 24, 36]
    project.write(
        "data/triangles.xlsx", workbook(Paid=[header, *WIDE], Incurred=[header, *reported])
    ).run()
    assert project.sql("select count(*), sum(reported) / sum(paid) from triangles").row(0) == (6, 2)


def test_absent_increments_are_no_movement(project):
    rows = "origin,age,paid\n2021,12,10\n2021,36,5\n2022,12,20\n2022,24,4\n2023,12,7\n"
    project.write("data/triangles.csv", rows).settings("sources.triangles.incremental = true").run()
    assert project.sql("select paid from triangles order by origin, age")["paid"].to_list() == [
        10,
        10,
        15,
        20,
        24,
        7,
    ]


def test_fiscal_years(project):
    project.write("data/triangles.csv", TRIANGLE).settings("fiscal_year_start = 7").run()
    assert project.one("select min(origin) from selected_reserves") == date(2021, 7, 1)
    assert project.one("select as_of from runs") == date(2024, 6, 30)


LOSS_RUN = "claim_id,accident_date,valuation_date,paid\n"
REFUSALS = {
    "day or month": (
        "claims.csv",
        LOSS_RUN + "A,03/04/2021,2021-12-31,5\n",
        "row 2, column 'accident_date': '03/04/2021' could be month first or day first",
        "sources.claims.date_order",
    ),
    "both orders": (
        "claims.csv",
        LOSS_RUN + "A,13/04/2021,2021-12-31,5\nB,04/13/2021,2021-12-31,5\n",
        "row 2",
        "date_order",
    ),
    "separator": (
        "claim_sizes.csv",
        "loss;count\n1.234;1\n500;1\n",
        "row 2, column 'loss': '1.234' could have decimals or grouped thousands",
        "sources.claim_sizes.decimal",
    ),
    "both marks": (
        "claim_sizes.csv",
        "loss;count\n1,5;1\n2.5;1\n",
        "'1,5' has a decimal comma, but '2.5' in row 3",
        "decimal",
    ),
    "currencies": ("claim_sizes.csv", "loss\n$5\n€7\n", "amounts are in $ and €", "Convert"),
    "wrong total": (
        "triangles.csv",
        TRIANGLE + "Total,,9999\n",
        "row 8, column 'paid': the total is given as 9,999.00",
        "8,550.00",
    ),
    "unquoted comma": (
        "triangles.csv",
        TRIANGLE.replace("1800", "1,800"),
        "row 6. The row has more cells",
        "Quote",
    ),
    "open quote": (
        "triangles.csv",
        TRIANGLE.replace("1800", '"1800'),
        "row 6: a quote is not closed",
        "Correct",
    ),
    "missing key": (
        "triangles.csv",
        "origin,age,paid,state\n2021,12,5,TX\n2021,12,6,NY\n",
        "row 2 and data/triangles.csv row 3",
        "'state', which looks like a segment key",
    ),
    "lags": (
        "triangles.csv",
        text([["origin", "age", "paid"], *([o, a // 12, p] for o, a, p in CELLS)]),
        "look like lags",
        'age_unit = "years"',
    ),
    "increments": (
        "triangles.csv",
        text([["Paid"], ["AY", 12, 24, 36], *INCREMENTS]),
        "look incremental",
        "incremental = true",
    ),
    "zeros for the future": (
        "triangles.csv",
        TRIANGLE + "2022,36,0\n2023,24,-\n2023,36,0\n",
        "row 8: paid is 0 at age 36",
        "as_of = 2023-12-31",
    ),
    "unnamed measure": (
        "triangles.csv",
        text([["AY", 12, 24, 36], *WIDE]),
        "does not say plainly what it holds",
        'measure = "paid"',
    ),
    "missing column": (
        "claims.csv",
        "claim_id,when,valuation_date,paid\nA,2021-01-01,2021-12-31,5\n",
        "no column for accident_date",
        "columns = { accident_date",
    ),
    "rival columns": (
        "triangles.csv",
        "origin,age,Incurred,Reported\n2021,12,5,1\n",
        "'Incurred' and 'Reported' could each be reported",
        "columns",
    ),
    "mistyped year": (
        "triangles.csv",
        TRIANGLE.replace("2023", "20219"),
        "row 7. Column 'origin': '20219' is not a date",
        "Correct",
    ),
    "far year": (
        "triangles.csv",
        TRIANGLE.replace("2023", "2123"),
        "row 7: it is valued at 2123-12-31",
        "Correct the year",
    ),
    "two sheets": (
        "triangles.xlsx",
        workbook(A=[TRIANGLE_HEADER, *CELLS], B=[TRIANGLE_HEADER, *CELLS]),
        "'A', 'B' could each hold",
        "sheet",
    ),
    "error cell": (
        "triangles.xlsx",
        workbook(A=[TRIANGLE_HEADER, *CELLS, [2020, 12, "#DIV/0!"]]),
        "row 8. Column 'paid': '#DIV/0!'",
        "Correct",
    ),
    "formula": (
        "triangles.xlsx",
        workbook(A=[TRIANGLE_HEADER, [2020, 12, "=1+1"]]),
        "cell C2: the formula has no stored value",
        "save",
    ),
    "empty": ("triangles.csv", "", "is empty", "remove"),
    "binary": ("triangles.csv", bytes(range(256)), "is not text", "Save"),
    "broken workbook": ("triangles.xlsx", b"PK\x03\x04 half", "damaged", "Save"),
    "broken parquet": ("triangles.parquet", b"PAR1 half", "damaged", "Write"),
    "broken gzip": (
        "triangles.csv.gz",
        gzip.compress(TRIANGLE.encode())[:30],
        "unfinished gzip",
        "Copy",
    ),
    "mixed encodings": (
        "claim_sizes.csv",
        "loss,line\n1,é\n".encode() + b"2,\xe9\n",
        "row 3: the text is not utf-8",
        "encoding",
    ),
    "another script": (
        "claim_sizes.csv",
        "loss,line\n1,Авто\n".encode("cp1251"),
        "row 2: the text is not utf-8",
        "encoding",
    ),
    "stray header": (
        "triangles.csv",
        text([["Paid", 12, "#REF!", 36], *WIDE]),
        "column 3: '#REF!' is not an age",
        "Correct",
    ),
    "long cell": (
        "claim_sizes.csv",
        "loss,note\n1," + "x" * 40_000,
        "row 2: a cell is longer than 32,767",
        "Correct",
    ),
    "many columns": ("claim_sizes.csv", "loss" + ",x" * 2000 + "\n1\n", "2,001 columns", "Remove"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_a_doubtful_file_is_refused_with_the_place_and_the_fix(project, fault):
    name, content, cause, fix = REFUSALS[fault]
    message = project.write(f"data/{name}", content).refusal()
    assert cause in message
    assert fix in message
    assert not (project.warehouse / "lossworks.duckdb").exists()


def test_the_named_settings_settle_an_ambiguous_file(project):
    project.write(
        "data/claims.csv",
        "claim_id;accident_date;valuation_date;paid\nA;03/04/2021;2021-12-31;1.234\n",
    )
    project.settings('[sources.claims]\ndate_order = "dmy"\ndecimal = ","').run()
    assert project.sql("select accident_date, paid from claims").row(0) == (date(2021, 4, 3), 1234)


def test_a_format_comes_from_the_whole_column(project):
    rows = [f"C{n};01/02/2021;2021-12-31;1.000" for n in range(3000)] + [
        f"Z{n};25/02/2021;2021-12-31;2,5" for n in range(40)
    ]
    project.write(
        "data/claims.csv", "claim_id;accident_date;valuation_date;paid\n" + "\n".join(rows)
    ).run()
    assert project.sql("select min(accident_date), max(paid) from claims").row(0) == (
        date(2021, 2, 1),
        1000,
    )


def test_a_workbook_keeps_leading_zeros_and_true_decimals(project):
    book = openpyxl.load_workbook(
        io.BytesIO(workbook(A=[HEADER[:4], [42, date(2021, 1, 5), date(2021, 12, 31), 1.234]]))
    )
    book["A"]["A2"].number_format = "0000"
    book.save(project.folder / "data/claims.xlsx")
    project.run()
    assert project.sql("select claim_id, paid from claims").row(0) == ("0042", 1.234)


def test_validate_shows_every_guess_and_publishes_nothing(project):
    rows = [["Loss run"], [SPOKEN.get(name, name) for name in HEADER], *CLAIMS]
    project.write("data/claims.csv", text(rows, ";", european, "%d/%m/%y").encode("cp1252"))
    result = project.cli("validate")
    assert result.exit_code == 0
    for guess in (
        "cp1252",
        "semicolons",
        "header is row 2",
        "'Date of Loss' is read as accident_date",
        "',' as its decimal mark",
        "day first",
        "two-digit years",
    ):
        assert guess in result.stdout
    assert not project.warehouse.exists()


def test_a_clean_file_is_never_surveyed(project, monkeypatch):
    monkeypatch.delattr("lossworks.transforms.gate.formats.Survey.readings")
    monkeypatch.delattr("lossworks.pipelines.readers.text._read_irregular")
    project.write("data/claims.csv", text([HEADER, *CLAIMS])).run()
    assert project.one("select count(*) from claims") == 4
