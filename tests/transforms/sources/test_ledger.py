"""Random histories against a plain day-by-day ledger, and from the files to every table."""

from collections import Counter
from datetime import date

import polars as pl
import pytest
from day_ledger import YEAR_ENDS, Book
from pytest import approx

from lossworks.transforms import build_records, build_triangles, rate_own_plans
from support import Project

# No year of these small books is left out for having no claims.
WHOLE = {"complete_from": date(2021, 1, 1)}
seeded = pytest.mark.parametrize("seed", range(12))


@seeded
def test_earned_premium_and_exposure_of_each_coverage(seed):
    book = Book(seed)
    as_of = date(2022 + seed % 3, 1 + seed, 20)
    premium, exposure = Counter(), Counter()
    for own in book.coverages:
        key = own.policy_id, own.term_start, own.line, own.state
        premium[key] += sum(amount for _, amount in own.earnings(as_of))
        exposure[key] += sum(units for day, units in own.exposure.items() if day <= as_of)
    cover = build_records(book.policies(), as_of=as_of).cover
    totals = cover.group_by("policy_id", "policy_effective_date", "line", "state").agg(
        pl.sum("earned_premium", "earned_exposure")
    )
    for column, expected in (("earned_premium", premium), ("earned_exposure", exposure)):
        found = {row[:4]: row[totals.columns.index(column)] for row in totals.rows()}
        assert {key: amount for key, amount in found.items() if amount} == approx(dict(+expected))


@seeded
def test_cover_has_exactly_the_covered_days_and_their_limits(seed):
    book = Book(seed)
    days = (
        build_records(book.policies())
        .cover.with_columns(day=pl.date_ranges("start_date", "end_date", closed="left"))
        .explode("day")
    )
    assert Counter(days["policy_id", "line", "state", "day", "policy_limit"].rows()) == Counter(
        (own.policy_id, own.line, own.state, day, limit)
        for own in book.coverages
        for day, limit in own.limit.items()
    )


@seeded
def test_each_feature_is_on_its_own_cover(seed):
    book = Book(seed)
    features = build_records(book.policies(), book.loss_runs(), **WHOLE).claim_features
    columns = ("claim_id", "claimant", "policy_effective_date", "policy_limit", "deductible")
    assert Counter(features[columns].rows()) == Counter(
        (
            f["claim_id"],
            f["claimant"],
            own.term_start,
            own.limit[f["accident_date"]],
            own.deductible,
        )
        for f, own, _ in book.features
    )


FORMS = {
    "loss runs": lambda book: {"claims": book.loss_runs()},
    "changes": lambda book: {"claim_transactions": book.transactions(["paid", "case_reserve"])},
    "balances": lambda book: {"claim_transactions": book.transactions(["paid"])},
    "totals": lambda book: {"claim_transactions": book.transactions([])},
}


@pytest.mark.parametrize("seed", range(16))
def test_the_triangles(seed):
    book, form = Book(seed), list(FORMS)[seed % 4]
    as_of, basis, cap = YEAR_ENDS[1 + seed % 3], ("accident", "policy")[seed // 8], 7000
    stated = {} if form == "loss runs" else {"transaction_amounts": form}
    triangles = build_triangles(
        policies=book.policies(),
        **FORMS[form](book),
        **WHOLE | stated,
        as_of=as_of,
        origin_basis=basis,
        claim_cap=cap,
    ).triangles
    measures = ("earned_premium", "exposure", "paid", "reported", "reported_count")
    cells = triangles.select("line", pl.col("origin").dt.year(), "valuation_date", *measures)
    found = {row[:3]: row[3:] for row in cells.fill_null(0).rows() if any(row[3:])}
    expected = book.triangles(as_of, basis, cap)
    assert set(found) == set(expected)
    for cell, amounts in expected.items():
        assert found[cell] == approx(amounts, abs=1e-5), cell


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_takes_its_lines_earned_premium_and_claims(seed):
    book = Book(seed)
    plan = {"name": "ours", "kind": "no_split", "line": "liability", "primary": {"k": 1}}
    mods = rate_own_plans(
        book.policies(),
        # One loss run shows no development, so expected losses are the premium.
        book.loss_runs().filter(valuation_date=YEAR_ENDS[-1]),
        plans=[plan | {"expected_loss_ratio": 1}],
        rating_date=date(2027, 1, 1),
        **WHOLE | {"oldest_months": 120, "maximum_months": 120, "valuation_lead_months": 0},
    ).experience_mods
    premium, losses = Counter(), Counter()
    for own in (own for own in book.coverages if own.line == "liability"):
        premium[own.policy_id] += sum(amount for _, amount in own.earnings(YEAR_ENDS[-1]))
    for _, own, positions in book.features:
        losses[own.policy_id] += sum(positions[YEAR_ENDS[-1]]) * (own.line == "liability")
    assert dict(mods["risk_id", "expected_losses"].rows()) == approx(dict(premium))
    assert dict(mods["risk_id", "actual_primary"].rows()) == {
        risk: losses[risk] for risk in premium
    }


SETTINGS = """
as_of = 2023-12-31
[claims]
claim_cap = 7000
complete_from = 2021-01-01
[reserving]
methods = ["chain_ladder"]
[severity]
models = ["exponential"]
[credibility]
group_by = "state"
[ratemaking]
variables = ["state"]
"""


def test_premium_and_loss_reconcile_from_the_files_to_every_table(tmp_path):
    book, as_of = Book(99, policies=40), YEAR_ENDS[2]
    project = Project(tmp_path).settings(SETTINGS)
    project.write("data/policies.csv", book.policies()).write("data/claims.csv", book.loss_runs())
    project.run()

    def earned(coverages):
        return sum(amount for own in coverages for _, amount in own.earnings(as_of))

    losses = [(own, sum(at[as_of])) for _, own, at in book.features if as_of in at]
    expired = [own for own in book.coverages if own.term_start <= date(2023, 1, 1)]
    reported = sum(loss for _, loss in losses)
    capped = sum(
        cell[3] for key, cell in book.triangles(as_of, "accident", 7000).items() if as_of in key
    )
    diagonal = f"triangles where valuation_date = '{as_of}'"
    for column, table, expected in (
        ("earned_premium", "cover", earned(book.coverages)),
        ("earned_premium", "premiums", earned(book.coverages)),
        ("earned_premium", diagonal, earned(book.coverages)),
        ("earned_premium", "selected_reserves", earned(book.coverages)),
        ("earned_premium", "risk_losses", earned(expired)),
        ("premium", "rating_data", earned(expired)),
        ("loss", "claim_features", reported),
        ("loss", "claim_sizes", reported),
        ("reported", diagonal, capped),
        ("reported", "selected_reserves", capped),
        ("losses", "rating_data", sum(loss for own, loss in losses if own in expired)),
    ):
        assert project.one(f"select sum({column}) from {table}") == approx(expected), table

    stated = project.sql(
        "select table_name, column_name, sum(amount) from reconciliation group by all"
    )
    assert set(stated["table_name"]) == {
        *("cover", "premiums", "triangles", "claim_sizes"),
        *("risk_losses", "loss_experience", "rating_data"),
    }
    for table, column, total in stated.rows():
        rows = diagonal if table == "triangles" else table
        assert project.one(f"select sum({column}) from {rows}") == approx(total), table
    starts = project.sql("from reconciliation where item = 'loss in claim_features'")["amount"]
    assert starts.to_list() == approx([reported] * 4)
