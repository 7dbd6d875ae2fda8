"""One known triangle in each layout, through `add` and a run."""

from datetime import date
from itertools import pairwise

import pytest
from pytest import approx

from workbooks import PAID, REPORTED, cells, link_ratios, titled, wide

AGES = list(range(12, 84, 12))
BODY = wide(PAID)[1:]
INCREMENTS = [[y, *(b - a for a, b in pairwise([0, *row]))] for y, *row in BODY]
# So few large increments late would pass for a cumulative triangle with salvage.
QUICK = (0.5, 0.8, 0.92, 0.97, 0.99, 1.0)


def padded(rows, filler):
    return [[*row, *[filler] * (7 - len(row))] for row in rows]


def turned(rows):
    return list(zip(*padded(rows, ""), strict=True))


BOTH = {
    "stacked among ratios and notes": {
        "Sheet1": {
            (0, 0): [["Example Mutual at 12/31/2025"]],
            (2, 1): titled("Cumulative paid losses", PAID),
            (11, 1): [["Paid loss development"], *link_ratios(PAID, AGES[:5])],
            (21, 1): titled("Case incurred losses", REPORTED),
            (30, 1): [["Link ratios"], *link_ratios(REPORTED), [], ["Note: see the 2024 review"]],
        }
    },
    "side by side": {"A": {(1, 1): titled("Reported", REPORTED), (1, 9): titled("Paid", PAID)}},
    "under a header of two rows": {
        "A": {
            (0, 0): [["Accident", "Paid", "", "", "", "", "", "Incurred"]],
            (1, 0): wide(PAID, corner="Year"),
            (1, 7): [row[1:] for row in wide(REPORTED)],
        }
    },
    "a sheet for each measure": {"Paid": wide(PAID), "Incurred": wide(REPORTED), "Notes": [["x"]]},
    "named in the corner": {
        "A": {(0, 0): wide(PAID, corner="Paid"), (7, 0): wide(REPORTED, corner="Incurred")}
    },
    "beside its increments and its square": {
        "A": {
            (0, 0): [["Incremental paid"], ["AY", *AGES], *INCREMENTS],
            (9, 0): titled("Cumulative paid", PAID),
            (18, 0): [["Paid"], ["AY", *AGES], *([*r, *[1500] * (7 - len(r))] for r in BODY)],
            (27, 0): titled("Reported", REPORTED),
        }
    },
    "with sheets of working": {
        "Data": {(0, 0): titled("Paid", PAID), (9, 0): titled("Reported", REPORTED)},
        "Smoothed": {(0, 0): titled("Paid", PAID), (9, 0): titled("Paid", QUICK, 1700)},
    },
    "beside averages": {
        "A": {
            (0, 0): titled("Paid", PAID),
            (9, 0): titled("Average paid per claim", PAID, 370),
            (18, 0): titled("Reported", REPORTED),
        }
    },
    "in French": {
        "A": {
            (0, 0): [["Règlements cumulés"], *wide(PAID, corner="Année de survenance")],
            (9, 0): titled("Charge de sinistres (règlements + provisions)", REPORTED),
        }
    },
    "in Spanish": {"Pagados": wide(PAID, corner="Año"), "Incurridos": wide(REPORTED)},
    "with Inc beside Paid": {"Paid 1": wide(PAID), "Inc 1": wide(REPORTED)},
    "beside the cells to come, and scratch work": {
        "Paid": {(0, 0): wide(PAID), (12, 1): [[7 * x + 1 for x in r[1:]] for r in BODY]},
        "Reported": wide(REPORTED),
        "Sheet3": [["AY", *AGES], *([y, *[""] * len(r), *[2000] * (6 - len(r))] for y, *r in BODY)],
    },
    "long, beside a wide copy with no title": {
        "Sheet1": wide(PAID),
        "Sheet2": [
            ["AY", "Age", "Paid", "Reported"],
            *([*at, paid, cells(REPORTED)[at]] for at, paid in cells(PAID).items()),
        ],
    },
    "beside a list of workings and a block of weights": {
        "rpt": wide(REPORTED),
        "A": {
            (0, 0): titled("Cumulative paid claims ($000s)", PAID),
            (0, 9): [["Age", "Accident Year", "Claim Size"], [12, 2020, 64], [12, 2020, 53]],
            (10, 0): [["", *AGES], *([y, *[1] * len(row)] for y, *row in BODY)],
        },
    },
    "measures in rows": {
        "A": [
            ["AY", "Kind", *AGES],
            *([y, "Paid Loss", *row] for y, *row in BODY),
            *([y, "Case Incurred", *row] for y, *row in wide(REPORTED)[1:]),
        ]
    },
    "long, with measures in rows": {
        "A": [
            ["period_start", "evaluation_date", "field", "value"],
            *(
                [date(year, 1, 1), date(year + age // 12 - 1, 12, 31), name, amount]
                for name, shares in (("paid_loss", PAID), ("reported_loss", REPORTED))
                for (year, age), amount in cells(shares).items()
            ),
        ]
    },
    "as Schedule P prints it": {
        "P": {
            (0, 0): titled("Part 2: incurred net losses and DCC reported at year end", [1.1] * 6),
            (9, 0): titled("Part 3: cumulative paid net losses and DCC", PAID),
            (18, 0): titled("Part 4: bulk and IBNR reserves", [1.1 - r for r in REPORTED]),
        }
    },
}


@pytest.mark.parametrize("layout", BOTH)
def test_a_workbook_gives_paid_and_reported_with_no_answers(project, layout):
    project.add(project.offer("review.xlsx", BOTH[layout]))
    project.run()
    assert (project.cells("paid"), project.cells("reported")) == (cells(PAID), cells(REPORTED))
    assert (
        project.one("select count(*) from run_notes where kind = 'guess' and step like 'data/%'")
        == 0
    )


LONG = [(year, age // 12, amount) for (year, age), amount in cells(PAID).items()]
BY_YEAR = [["AY", *range(2020, 2026)], *([y, *[""] * (y - 2020), *row] for y, *row in BODY)]
LATER = ["At end of accident year", "One year later", *(f"{n} years later" for n in range(2, 6))]
PAID_ONLY = {
    "lags": ([["AY", *range(1, 7)], *BODY], []),
    "lags from 0": ([["", *(f"dev{n}" for n in range(6))], *padded(BODY, "NA")], []),
    "months from 0": ([["AY", *range(0, 72, 12)], *BODY], []),
    "zeros for the future": ([["AY", *AGES], *padded(BODY, 0)], []),
    "newest first": ([["AY", *AGES], *BODY[::-1]], []),
    "years with a comma": ([["AY", *AGES], *([f'"{y:,}"', *row] for y, *row in BODY)], []),
    "origins across, ages down": (turned([["Age", *AGES], *BODY]), []),
    "origins across, years down": (turned(BY_YEAR), []),
    "as an annual report has it": (turned([["", *LATER], *BODY]), []),
    "increments, titled": ([["Incremental"], ["AY", *AGES], *INCREMENTS], []),
    "long, by lag": ([["Acc Yr", "Dev Period", "Amount"], *LONG], []),
    "long, by OP and DP": ([["OP", "DP", "ClaimsAmount"], *LONG], []),
    "long, with an odd header": ([["origin", "when", "paid"], *LONG], []),
    "long, by year's start": (
        [["origin", "development", "paid"], *([y, f"{y + k - 1}-01-01", a] for y, k, a in LONG)],
        [],
    ),
    "numbered origins": (
        [["Origin", *range(1, 7)], *([y - 2019, *row] for y, *row in BODY)],
        ["first_origin=2020"],
    ),
    "a bare matrix": ([row for _, *row in BODY], ["first_origin=2020"]),
    "no header": (BODY, []),
    "a filled square": (
        [["AY", *AGES], *([*row, *[1500] * (7 - len(row))] for row in BODY)],
        ["latest_diagonal=last_origin"],
    ),
    "rows to add up": (
        [["origin", "age", "paid"], *([y, 12 * k, a / 2] for y, k, a in LONG * 2)],
        ["add_repeats=true"],
    ),
}


@pytest.mark.parametrize("layout", PAID_ONLY)
def test_a_text_file_needs_only_the_facts_that_it_lacks(project, layout):
    rows, answers = PAID_ONLY[layout]
    file = project.offer("paid.csv", rows)
    if answers and layout != "a filled square":
        assert f"--set {answers[0].partition('=')[0]}=" in project.add(file, status=1)
    project.add(file, answers=answers)
    project.run()
    assert project.cells("paid") == cells(PAID)


def test_only_the_measures_that_dwindle_are_increments(project):
    paid = cells(QUICK)
    rows = [
        [y, a, n - paid.get((y, a - 12), 0), cells(REPORTED)[y, a]] for (y, a), n in paid.items()
    ]
    project.add(project.offer("x.csv", [["origin", "age", "paid", "reported"], *rows]))
    project.run()
    assert (project.cells("paid"), project.cells("reported")) == (paid, cells(REPORTED))


SIZES = {"Widgets": 1000, "Gadgets": 3000}
LINES = {
    "a sheet each, and their total": {
        name: {(0, 0): titled("Paid", PAID, size), (9, 0): titled("Incurred", REPORTED, size)}
        for name, size in (SIZES | {"Company": 4000}).items()
    },
    "a sheet for each line and measure": {
        f"{name} {measure}": wide(shares, size)
        for name, size in SIZES.items()
        for measure, shares in (("paid", PAID), ("incurred", REPORTED))
    },
    "a column": {
        "A": [
            ["Product", "AY", "Age", "Paid"],
            *([n, *at, a] for n, size in SIZES.items() for at, a in cells(PAID, size).items()),
        ]
    },
}


@pytest.mark.parametrize("layout", LINES)
def test_each_line_is_a_segment_and_none_counts_twice(project, layout):
    project.add(project.offer("review.xlsx", LINES[layout]))
    project.run()
    assert set(project.sql("select line from triangles")["line"]) == set(SIZES)
    for name, size in SIZES.items():
        assert project.cells("paid", f"line = '{name}'") == cells(PAID, size)


def test_lines_stacked_under_their_headings(project):
    sheet = {
        (0, 0): [["Commercial auto"], *titled("Paid", PAID)],
        (10, 0): titled("Incurred", REPORTED),
        (20, 0): [["General liability"], *titled("Paid", PAID, 3000)],
        (30, 0): titled("Incurred", REPORTED, 3000),
    }
    project.add(project.offer("review.xlsx", {"All": sheet}))
    project.run()
    assert project.cells("reported", "line = 'General liability'") == cells(REPORTED, 3000)
    assert project.cells("reported", "line = 'Commercial auto'") == cells(REPORTED)


def test_rival_triangles_with_no_names_are_asked_about(project):
    file = project.offer(
        "a.xlsx", {"Sheet1": titled("Paid", PAID), "Sheet2": titled("Paid", QUICK)}
    )
    assert "--set 2.line=NAME or --set 2.skip=true" in project.add(file, status=1)
    project.add(file, answers=["2.skip=true"])
    assert [entry["sheet"] for entry in project.entries("triangles")] == ["Sheet1"]


def test_net_is_the_loss_only_where_there_is_no_gross(project):
    sheets = {"Gross": titled("Paid", PAID, 2000), "Net": titled("Paid", PAID)}
    project.add(project.offer("both.xlsx", sheets))
    project.run()
    assert (project.cells("paid"), project.cells("net_paid")) == (cells(PAID, 2000), cells(PAID))


def test_loss_ratios_are_multiplied_by_their_premium(project):
    rows = [[y, 2000, *(amount / 2000 for amount in row)] for y, *row in BODY]
    sheet = [["Paid loss ratios"], ["Year", "Earned premium", *AGES], *rows]
    project.add(project.offer("published.xlsx", {"A": sheet}))
    project.run()
    assert project.cells("paid") == approx(cells(PAID))


def test_incurred_that_never_grows_is_asked_about(project):
    sheets = {"Paid": wide(PAID), "Incurred": wide([1.05, 1.04, 1.02, 1.01, 1, 1])}
    file = project.offer("a.xlsx", sheets)
    assert "--set 2.includes_bulk=true" in project.add(file, status=1)
    project.add(file, answers=["2.includes_bulk=true"])
    project.run()
    assert project.one("select count(reported) from selected_reserves") == 0


def test_premium_in_units_joins_triangles_in_thousands(project):
    premium = [["Year", "Earned Premium"], *([year, 2_000_000] for year in range(2020, 2026))]
    triangle = project.offer("a.xlsx", {"A": titled("Paid loss ($000)", PAID)})
    project.add(triangle)
    project.add(project.offer("premium.csv", premium))
    project.run()
    assert project.sql("select distinct earned_premium from selected_reserves").rows() == [(2000,)]


def test_a_list_of_claimants_ages_is_no_triangle(project):
    rows = [[2020, 44, 100], [2021, 21, 200], [2022, 67, 300], [2023, 35, 400]]
    said = project.add(project.offer("a.csv", [["Accident Year", "Age", "Paid"], *rows]), status=1)
    assert "--set table=claims" in said


def test_it_shows_the_triangle_its_total_and_what_it_did_not_use(project):
    rows = [[*row, *[""] * (7 - len(row)), 1800] for row in BODY]
    said = project.add(project.offer("paid.csv", [["AY", *AGES, "Ultimate"], *rows]))
    assert "6 origins, from 2020-01-01 to 2025-01-01, valued at 2025-12-31" in said
    # 1,000 + 1,100 + 1,080 + 910 + 560 + 150.
    assert "paid: 4,800.00 on the latest diagonal" in said
    assert "2022 120 480 840 1,080 2023" in said
    assert "not used: 'Ultimate'" in said


def test_premium_is_taken_from_a_table_above_the_triangles(project):
    summary = [
        ["Accident Year", "Written Premium", "Earned Premium"],
        ["2019 and prior", 9100, 9000],
        *([year, 2100, 2000] for year in range(2020, 2026)),
        ["", 21700, 21000],
    ]
    project.add(project.offer("a.xlsx", {"A": {(0, 0): summary, (11, 0): titled("Paid", PAID)}}))
    project.run()
    assert project.one("select sum(earned_premium) from selected_reserves") == 12000


def test_a_workbook_of_excel_97_is_read(project):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("Paid")
    for i, row in enumerate(wide(PAID)):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(path := project.folder.parent / "old.xls")
    project.add(path)
    project.run()
    assert project.cells("paid") == cells(PAID)
