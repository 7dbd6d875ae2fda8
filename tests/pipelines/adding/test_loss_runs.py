"""Loss runs and transactions as administrators send them. Each has the same two claims."""

from datetime import date

import pytest

TOTALS = "select sum(paid), sum(case_reserve), sum(alae_paid), sum(alae_reserve) from claims"
TITLE = [["Loss run"], ["Run date 01/09/2026"], ["Valued as of December 31, 2025"]]
CLAIMS = [["W1", date(2024, 4, 17)], ["W2", date(2025, 8, 23)]]
# Indemnity, medical and expense: paid, and then in reserve.
AMOUNTS = [(9000, 4000, 500, 0, 0, 0), (20000, 7000, 1500, 30000, 5000, 2000)]
WHOLE = (40000, 35000, 2000, 2000)
FORMS = {
    "parts and totals": {
        "Ind Paid": lambda a: a[0],
        "Med Paid": lambda a: a[1],
        "Exp Paid": lambda a: a[2],
        "Total Paid": lambda a: sum(a[:3]),
        "Ind Reserve": lambda a: a[3] or "",
        "Med Reserve": lambda a: a[4] or "",
        "Exp Reserve": lambda a: a[5] or "",
        "Total O/S Reserve": lambda a: sum(a[3:]),
        "Total Incurred": sum,
    },
    "paid and incurred parts": {
        "Paid Indemnity": lambda a: a[0],
        "Paid Medical": lambda a: a[1],
        "Paid Legal": lambda a: a[2],
        "Incurred Indemnity": lambda a: a[0] + a[3],
        "Incurred Medical": lambda a: a[1] + a[4],
        "Incurred Legal": lambda a: a[2] + a[5],
    },
    "loss and expense, net of a recovery": {
        "Loss Paid": lambda a: a[0] + a[1],
        "Expense Paid": lambda a: a[2],
        "Loss O/S": lambda a: a[3] + a[4],
        "Expense O/S": lambda a: a[5],
        "Subrogation": lambda a: -700,
        "Net Incurred": lambda a: sum(a) - 700,
    },
    "totals that include expense": {
        "Total Paid": lambda a: sum(a[:3]),
        "Expense Paid": lambda a: a[2],
        "Total Reserve": lambda a: sum(a[3:]),
        "Expense Reserve": lambda a: a[5],
    },
}


def loss_run(form, title=TITLE):
    rows = [
        [*c, *(value(a) for value in form.values())] for c, a in zip(CLAIMS, AMOUNTS, strict=True)
    ]
    return [*title, ["Claim #", "DOL", *form], *rows]


@pytest.mark.parametrize("name", FORMS)
def test_expense_is_kept_apart_from_loss(project, name):
    file, answers = project.offer("run.xlsx", {"A": loss_run(FORMS[name])}), []
    if name == "totals that include expense":
        assert "--set includes_expense=true" in project.add(file, status=1)
        answers = ["includes_expense=true"]
    project.add(file, answers=answers)
    project.run()
    assert project.sql(TOTALS).row(0) == WHOLE
    assert project.one("select max(valuation_date) from claims") == date(2025, 12, 31)


def test_a_header_of_two_rows(project):
    upper = ["Claim", "Date of", "Paid", "", "", "Reserve", "", "", ""]
    lower = ["Number", "Loss", *["Indemnity", "Medical", "Expense"] * 2, "Status"]
    rows = [[*claim, *amounts, "Open"] for claim, amounts in zip(CLAIMS, AMOUNTS, strict=True)]
    project.add(project.offer("run 2025-12-31.xlsx", {"A": [upper, lower, *rows]}))
    project.run()
    assert project.sql(TOTALS).row(0) == WHOLE
    assert project.one("select min(status) from claims") == "Open"


def test_a_row_that_does_not_add_up_is_named(project):
    *head, first, second = loss_run(FORMS["parts and totals"])
    rows = [[f"C{n}", *first[1:]] for n in range(9)]
    second[5] += 900
    assert "row 14" in project.add(project.offer("run.xlsx", {"A": [*head, *rows, second]}))
    project.run()
    assert "parts_disagree" in project.said()


def test_a_wrong_total_row_changes_nothing(project):
    rows = [*loss_run(FORMS["parts and totals"]), ["Total", "", 29000, 99000]]
    said = project.add(project.offer("run.xlsx", {"A": rows}), status=1)
    assert "the rows add up to 40,000.00" in said
    assert not (project.folder / "lossworks.toml").exists()


SIMPLE = {"Paid": lambda a: a[0], "Reserve": lambda a: a[3]}


@pytest.mark.parametrize(
    "name",
    ["run_2025_12_31.csv", "run 12-31-25.csv", "Run Dec 2025.csv", "run2025Q4.csv", "20251231.csv"],
)
def test_the_date_may_be_in_the_files_name(project, name):
    assert "valuation_date: 2025-12-31" in project.add(project.offer(name, loss_run(SIMPLE, [])))


@pytest.mark.parametrize("title", ["Run date 01/31/2026", "Policy period 1/1/2024 - 12/31/2025"])
def test_another_date_in_the_title_is_not_the_valuation(project, title):
    said = project.add(project.offer("run.csv", loss_run(SIMPLE, [[title]])), status=1)
    assert "--set valuation_date=YYYY-MM-DD" in said


def test_a_typed_date_serves_one_file_and_the_entry_serves_all(project):
    project.add(
        project.offer("run.csv", loss_run(SIMPLE, [])), answers=["valuation_date=2025-09-30"]
    )
    later = project.offer("run.csv", loss_run(SIMPLE | {"Paid": sum}, []))
    assert "valuation_date" in project.add(later, status=1)
    project.add(later, answers=["valuation_date=2025-12-31"])
    project.run()
    assert len(project.entries("claims")) == 1
    by_date = project.sql(
        "select month(valuation_date), sum(paid) from claims group by 1 order by 1"
    )
    assert by_date.rows() == [(9, 29000), (12, 79000)]


def test_every_open_question_is_listed_at_once_and_its_answers_work(project):
    file = project.offer(
        "x.csv", "Claim No;Loss Date;Amount\nA;03/04/2024;1,250\nB;05/06/2025;2,500\n"
    )
    said = project.add(file, status=1)
    answers = ["date_order=dmy", "decimal=,", "columns.paid=Amount"]
    assert all(f"--set {answer}" in said for answer in (*answers, "valuation_date="))
    assert not list((project.folder / "data").iterdir())
    project.add(file, answers=[*answers, "valuation_date=2025-12-31"])
    project.run()
    assert project.sql("select min(accident_date), sum(paid) from claims").row(0) == (
        date(2024, 4, 3),
        3.75,
    )


def test_coverages_of_one_claim_are_kept_apart(project):
    rows = [["A", "2025-03-01", kind, 100] for kind in ("BI", "PD")]
    project.add(project.offer("2025-12-31.csv", [["Claim No", "DOL", "Coverage", "Paid"], *rows]))
    project.run()
    assert project.one("select sum(paid) from claims") == 200


LEDGER = [
    ["Claim No", "Transaction Date", "Type", "Amount"],
    ["W1", "2024-05-01", "Reserve change", 5000],
    ["W1", "2025-02-01", "Medical payment", 3000],
    ["W1", "2025-02-01", "Reserve change", -3000],
    ["W1", "2025-03-01", "Expense payment", 400],
    ["W2", "2025-12-31", "Recovery", -250],
]
DETAILS = [["Claim No", "Date of Loss", "Total Paid"], *([*claim, 99999] for claim in CLAIMS)]


@pytest.mark.parametrize("is_one_workbook", [False, True])
def test_transactions_take_their_details_from_a_second_file(project, is_one_workbook):
    files = [project.offer("moves.csv", LEDGER), project.offer("list.csv", DETAILS)]
    if is_one_workbook:
        files = [project.offer("both.xlsx", {"Moves": LEDGER, "List": DETAILS})]
    project.add(*files)
    project.run()
    query = (
        "select sum(paid), sum(case_reserve), sum(alae_paid), sum(recoveries), min(accident_date)"
    )
    assert project.sql(f"{query} from claim_transactions").row(0) == (
        3000,
        2000,
        400,
        250,
        CLAIMS[0][1],
    )
    assert "Not read" not in project.said()


def test_an_extract_to_date_replaces_the_one_before_and_a_months_adds_to_it(project):
    details = project.offer("list.csv", DETAILS)
    project.add(project.offer("moves.csv", LEDGER[:3]), details)
    assert "takes the place of" in project.add(project.offer("moves.csv", LEDGER))
    project.add(project.offer("january.csv", [LEDGER[0], ["W2", "2026-01-31", "Payment", 70]]))
    project.run()
    assert project.one("select sum(paid) from claim_transactions") == 3070
    assert (project.folder / "data/_replaced/moves.csv").exists()


def test_payments_by_valuation_date_are_not_taken_for_totals(project):
    header = ["Claim No", "DOL", "Valuation Date", "Paid"]
    rows = [["A", "2023-03-01", f"{2023 + n}-12-31", paid] for n, paid in enumerate([900, 300, 50])]
    said = project.add(project.offer("x.csv", [header, *rows]), status=1)
    assert "--set table=claim_transactions" in said


def test_a_list_with_a_year_and_an_age_is_still_a_loss_run(project):
    head = ["eval_date", "dev age", "occurrence_number", "policy year", "loss_date", "total_paid"]
    rows = [["2025-12-31", 24, n, 2024, f"2024-03-1{n}", 100] for n in range(1, 5)]
    project.add(project.offer("a.csv", [head, *rows]))
    project.run()
    assert project.sql("select count(*), sum(paid) from claims").row(0) == (4, 400)


def test_one_date_serves_every_sheet_and_no_sheet_of_claims_is_dropped_unasked(project):
    form = FORMS["parts and totals"]
    undated = [["Claim No", "Paid", "Reserve"], ["M1", 5, 6]]
    other = [[f"X{row[0]}" if n else row[0], *row[1:]] for n, row in enumerate(loss_run(form, []))]
    file = project.offer("a.xlsx", {"A": loss_run(form, []), "B": other, "C": undated})
    said = project.add(file, status=1)
    assert said.count("valuation_date=") == 1 and "--set 3.skip=true" in said
    project.add(file, answers=["valuation_date=2025-12-31", "3.skip=true"])
    project.run()
    assert project.one("select sum(paid) from claims") == 2 * WHOLE[0]


PAYMENT = ["claim_id", "accident_date", "transaction_date"]
DAYS = [["A", "2024-03-14", day] for day in ("2024-05-16", "2025-05-16", "2025-06-17")]


def test_a_running_total_beside_each_payment_is_left_out(project):
    amounts = [(10, 10), (15, 25), (5, 30)]
    rows = [[*day, *own] for day, own in zip(DAYS, amounts, strict=True)]
    project.add(project.offer("a.csv", [[*PAYMENT, "payment_amount", "cumulative_paid"], *rows]))
    project.run()
    assert project.one("select sum(paid) from claim_features") == 30


def test_each_coverage_may_have_its_own_total_to_date(project):
    amounts = [("BI", 100), ("BI", 150), ("PD", 20)]
    rows = [[*day, *own] for day, own in zip(DAYS, amounts, strict=True)]
    file = project.offer("a.csv", [[*PAYMENT, "claim_type", "paid"], *rows])
    assert "claim_type" in project.add(file, answers=["transaction_amounts=totals"], status=1)
    project.add(file, answers=["transaction_amounts=totals", "columns.claimant=claim_type"])
    project.run()
    assert project.one("select sum(paid) from claim_features") == 170
