"""Units, totals, views of one book, and business that comes back under another name."""

from datetime import date

import pytest
from pytest import approx

from workbooks import PAID, REPORTED, cells, titled, wide, write_workbook


def both(size=1000, last=2025, above=(), below=(), titles=("Paid", "Incurred")):
    blocks = [
        titled(title, shares, size, last)
        for title, shares in zip(titles, (PAID, REPORTED), strict=True)
    ]
    return [*([text] for text in above), [], *blocks[0], [], *blocks[1], [], *([t] for t in below)]


def paid_by_line(project):
    project.run()
    return dict(project.sql("select line, sum(paid) from selected_reserves group by 1").rows())


def latest(size):
    return sum(
        amount for (year, age), amount in cells(PAID, size).items() if year + age // 12 == 2026
    )


@pytest.mark.parametrize(
    "note",
    [{"above": [text]} for text in ("$000s", "($000)", "$K", "(x 1,000)", "USD thousands")]
    + [{"below": ["Note: all amounts in thousands"]}],
)
def test_a_unit_is_found_wherever_the_sheet_says_it(project, note):
    sheets = {"Auto": both(**note), "GL": both(30_000, above=["In whole dollars"])}
    project.add(project.offer("review.xlsx", sheets))
    assert paid_by_line(project) == {"Auto": 1000 * latest(1000), "GL": latest(30_000)}


def test_a_line_with_no_unit_beside_one_in_thousands_is_asked_about(project):
    book = project.offer("review.xlsx", {"Auto": both(above=["$000s"]), "GL": both(5000)})
    assert "--set 3.scale=0.001" in project.add(book, status=1)
    project.add(book, answers=["3.scale=0.001", "4.scale=0.001"])
    assert paid_by_line(project) == approx({"Auto": latest(1000), "GL": latest(5000) / 1000})
    assert 'units = "thousands"' in (project.folder / "lossworks.toml").read_text()


def test_a_limit_in_millions_is_no_unit(project):
    sheets = {"Auto": both(above=["Policies up to $1 million"]), "GL": both(5000)}
    project.add(project.offer("review.xlsx", sheets))
    assert paid_by_line(project) == {"Auto": latest(1000), "GL": latest(5000)}


@pytest.mark.parametrize(
    ("sizes", "lines"),
    [
        (
            {"Auto": 1000, "GL": 2000, "Casualty": 3000, "Property": 700, "Company": 3700},
            "Auto GL Property",
        ),
        ({"Auto": 1000, "GL": 2400, "Combined": 500}, "Auto Combined GL"),
    ],
)
def test_a_total_is_known_by_its_numbers(project, sizes, lines):
    project.add(project.offer("review.xlsx", {name: both(size) for name, size in sizes.items()}))
    assert sorted(paid_by_line(project)) == lines.split()


def test_a_limited_view_of_a_line_is_asked_about(project):
    book = project.offer("gl.xlsx", {"GL Unlimited": both(2000), "GL Limited to 250k": both(1600)})
    assert "may be a part of gl.xlsx[GL Unlimited]" in project.add(book, status=1)


def test_gross_ceded_and_net_are_one_book(project):
    project.add(
        project.offer("r.xlsx", {"Gross": both(2000), "Ceded": both(500), "Net": both(1500)})
    )
    project.run()
    assert project.cells("paid") == cells(PAID, 2000)
    assert project.cells("net_paid") == cells(PAID, 1500)


def test_loss_with_alae_beside_its_parts_counts_once(project):
    sizes = {"Loss": 1000, "ALAE": 200, "Loss & ALAE": 1200}
    rows = [
        r
        for what, size in sizes.items()
        for r in both(size, titles=(f"Paid {what}", f"Incurred {what}"))
    ]
    project.add(project.offer("gl.xlsx", {"GL": rows}))
    project.run()
    assert project.cells("paid") == cells(PAID) and project.cells("alae_paid") == cells(PAID, 200)


def test_a_line_that_is_split_next_year_is_asked_about(project):
    project.add(
        project.offer("review 2024.xlsx", {"Auto": both(1500, 2024), "GL": both(4000, 2024)})
    )
    sheets = {"Auto Liability": both(1000), "Auto PD": both(500), "GL": both(4000)}
    later = project.offer("review 2025.xlsx", sheets)
    assert "no longer 'Auto'" in project.add(later, status=1)
    project.add(later, answers=["1.replace=true"])
    assert set(paid_by_line(project)) == set(sheets)


def test_a_sheet_that_next_years_workbook_gains_is_not_missed(project):
    project.add(
        project.offer("review 2024.xlsx", {"Auto": both(1000, 2024), "GL": both(4000, 2024)})
    )
    project.run()
    assert "not read" not in project.said()
    sheets = {"Auto": both(), "GL": both(4000), "Property": both(700)}
    write_workbook(project.folder / project.entries("triangles")[0]["files"] / "2025.xlsx", sheets)
    project.run()
    assert "It has 6 triangles, where its entries know of 4" in project.said()


def test_years_named_for_their_december_end_then(project):
    rows = [
        ["Accident Year", *wide(PAID)[0][1:]],
        *([f"12/{y}", *row] for y, *row in wide(PAID)[1:]),
    ]
    project.add(project.offer("paid.csv", rows))
    project.run()
    assert project.one("select as_of from runs") == date(2025, 12, 31)


def test_a_list_with_no_known_amount_is_asked_about(project):
    rows = [["origin", "age", "simulated"], *([*key, own] for key, own in cells(PAID).items())]
    assert "--set columns.paid=simulated" in project.add(project.offer("t.csv", rows), status=1)


HEADER = ["Claim Number", "Date of Loss", "Total Paid", "Outstanding"]


def loss_run(numbers, year=2025, paid=100):
    rows = ([number, date(2024, n + 1, 15), paid * (n + 1), 0] for n, number in enumerate(numbers))
    return [[f"Valued as of 12/31/{year}"], HEADER, *rows]


@pytest.mark.parametrize("numbers", [["0001", "0002"], ["1-", "2-"]])
def test_claim_numbers_that_change_their_form_are_asked_about(project, numbers):
    project.add(project.offer("run 2024.csv", loss_run(numbers, 2024)))
    later = project.offer("run 2025.csv", loss_run([1, 2]))
    assert "would count twice" in project.add(later, status=1)


def test_two_systems_that_use_the_same_claim_numbers(project):
    project.add(project.offer("auto 2024.csv", loss_run([1, 2], 2024)))
    other = project.offer("gl 2024.csv", loss_run([1, 2], 2024, 1000))
    assert "computed.claim_id" in project.add(other, status=1)
    project.add(other, answers=["""computed.claim_id='gl-' || "Claim Number\""""])
    project.add(project.offer("auto 2025.csv", loss_run([1, 2], paid=200)))
    project.add(project.offer("gl 2025.csv", loss_run([1, 2], paid=2000)))
    project.run()
    latest_paid = "select claim_id, paid from claims where year(valuation_date) = 2025"
    assert dict(project.sql(latest_paid).rows()) == {"1": 200, "2": 400, "gl-1": 2000, "gl-2": 4000}


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_a_loss_run_in_sections_keeps_its_lines(project, kind):
    rows = [["Valued as of 12/31/2025"]]
    for line, paid in (("Auto Liability", 100), ("General Liability", 700)):
        claims = loss_run([f"{line[0]}1", f"{line[0]}2"], paid=paid)[1:]
        rows += [[line], *claims, [f"{line} Total", "", 3 * paid, 0], []]
    project.add(project.offer(f"run.{kind}", {"Sheet1": rows} if kind == "xlsx" else rows))
    assert paid_by_line(project) == {"Auto Liability": 300, "General Liability": 2100}
    assert project.one("select count(*) from quarantine") == 0


def test_a_tab_of_the_largest_claims_changes_nothing(project):
    auto, liability = loss_run(["A1", "A2"]), loss_run(["L1", "L2"], paid=700)
    sheets = {"Auto": auto, "Liability": liability, "Top 10": [*auto[:2], auto[-1], liability[-1]]}
    project.add(project.offer("run.xlsx", sheets))
    assert paid_by_line(project) == {"Auto": 300, "Liability": 2100}


def test_premium_in_dollars_on_a_sheet_in_thousands(project):
    premium = [["Accident Year", "Earned Premium ($)"], *([y, 2e6] for y in range(2020, 2026))]
    rows = [*both(titles=("Paid losses ($000)", "Incurred losses ($000)")), *premium]
    project.add(project.offer("review.xlsx", {"Auto": rows}))
    project.run()
    ratio = "select sum(paid) / sum(earned_premium) from selected_reserves"
    assert project.one(ratio) == approx(latest(1000) / 12_000)


@pytest.mark.parametrize(
    ("other", "said"),
    [
        (
            both(300, titles=("Paid, of which over 100,000", "Incurred, of which over 100,000")),
            "a part of",
        ),
        (
            both(titles=("Paid (JPY)", "Incurred (JPY)"), size=9000),
            "is in JPY, and others are in GBP",
        ),
        (both(2), "as if in another unit"),
    ],
)
def test_a_tab_that_cannot_be_added_to_the_others_is_asked_about(project, other, said):
    auto = both(2000, titles=("Paid (GBP)", "Incurred (GBP)"))
    assert said in project.add(project.offer("r.xlsx", {"Auto": auto, "Marine": other}), status=1)


def test_a_unit_on_a_tab_of_notes(project):
    project.add(project.offer("auto.xlsx", {"Auto": both(30_000, above=["In whole dollars"])}))
    sheets = {"GL": both(), "Notes": [["All amounts are in thousands of dollars"]]}
    project.add(project.offer("gl.xlsx", sheets))
    assert paid_by_line(project)["GL"] == 1000 * latest(1000)


def test_a_last_diagonal_that_is_a_part_year(project):
    book = project.offer("q1.xlsx", {"Auto": both(above=["As of 3/31/2025"])})
    assert "--set last_valued_by=title" in project.add(book, status=1)
    project.add(book, answers=["last_valued_by=title"])
    project.run()
    assert [age for year, age in sorted(project.cells("paid")) if year == 2023] == [12, 24, 27]
    assert project.one("select as_of from runs") == date(2025, 3, 31)


def test_premium_on_each_lines_own_sheet(project):
    def sheet(size):
        return [
            *both(size),
            ["Accident Year", "Earned Premium"],
            *([y, 2 * size] for y in range(2020, 2026)),
        ]

    project.add(project.offer("review.xlsx", {"Auto": sheet(1000), "Liability": sheet(3000)}))
    project.run()
    premium = "select line, sum(earned_premium) from selected_reserves group by 1"
    assert dict(project.sql(premium).rows()) == {"Auto": 12_000, "Liability": 36_000}


def test_one_line_on_two_bases_is_asked_about(project):
    book = project.offer("r.xlsx", {"GL AY": both(2000), "GL PY": both(1700), "Auto": both(900)})
    assert "on other origins, which would count twice" in project.add(book, status=1)
    project.add(book, answers=["3.skip=true", "4.skip=true"])


def test_recoveries_that_are_given_as_negatives(project):
    rows = [*both(), *titled("Salvage and subrogation received", PAID, -100)]
    project.add(project.offer("r.xlsx", {"Auto": rows}))
    project.run()
    assert project.cells("recoveries") == cells(PAID, 100)


def test_loss_runs_in_two_units(project):
    auto, liability = loss_run(["A1", "A2"]), loss_run(["L1", "L2"], paid=7)
    sheets = {
        "Auto": [["Amounts in dollars"], *auto],
        "Liability": [["Amounts in thousands"], *liability],
    }
    project.add(project.offer("run.xlsx", sheets))
    assert paid_by_line(project) == {"Auto": 300, "Liability": 21_000}


def test_a_column_of_several_currencies_is_warned_of(project):
    title, head, *rows = loss_run([1, 2])
    mixed = [title, [*head, "Currency"], [*rows[0], "USD"], [*rows[1], "JPY"]]
    assert "has JPY and USD" in project.add(project.offer("run.csv", mixed))
