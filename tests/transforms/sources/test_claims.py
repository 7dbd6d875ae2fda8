"""Features, balances, the basis of loss, and the years that the data covers."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import DataError, build_records, build_triangles, price_plans
from support import flags_of, long

ACCIDENT = {"claim_id": "A", "accident_date": date(2020, 3, 1)}


def warnings(results):
    return " ".join(results.findings.filter(severity="warning")["message"])


def loss_runs(*years):
    """Each year lists (claimant, paid, case reserve)."""
    return pl.DataFrame(
        ACCIDENT
        | {"valuation_date": date(2020 + n, 12, 31), "claimant": who}
        | {"paid": paid, "case_reserve": case}
        for n, listed in enumerate(years)
        for who, paid, case in listed
    )


# Each history, with paid loss and the count at each valuation.
FEATURES = {
    "two claimants": ([[("a", 1, 5), ("b", 2, 5)], [("a", 3, 0), ("b", 4, 0)]], [3, 7], [2, 2]),
    "a name corrected": ([[("a", 1, 0)], [("ay", 3, 0)]], [1, 3], [1, 1]),
    "one of two corrected": ([[("a", 1, 5), ("b", 2, 5)], [("ay", 3, 0), ("b", 4, 0)]], [3, 7], [2, 2]),
    "a closed one corrected": ([[("a", 1, 0), ("b", 2, 5)], [("ay", 1, 0), ("b", 4, 0)]], [3, 5], [2, 2]),
    "corrected and back": ([[("a", 1, 5), ("b", 2, 5)], [("ay", 2, 5), ("b", 2, 5)], [("a", 3, 0), ("b", 2, 0)]], [3, 4, 5], [2, 2, 2]),
    "a second comes later": ([[("a", 1, 5)], [("a", 3, 0), ("b", 4, 0)]], [1, 7], [1, 2]),
    "named only when split": ([[(None, 9, 0)], [("a", 6, 0), ("b", 4, 0)]], [9, 10], [1, 2]),
    "a closed one drops off": ([[("a", 1, 0), ("b", 2, 5)], [("b", 4, 0)]], [3, 5], [2, 2]),
    "as a third appears": ([[("a", 1, 0), ("b", 2, 5)], [("b", 4, 0), ("c", 8, 0)]], [3, 13], [2, 3]),
    "and is reopened": ([[("a", 1, 0), ("b", 2, 0)], [("b", 2, 0)], [("a", 5, 0), ("b", 2, 0)]], [3, 3, 7], [2, 2, 2]),
}  # fmt: skip


@pytest.mark.parametrize("name", FEATURES)
def test_features_on_loss_runs(name):
    years, paid, counts = FEATURES[name]
    results = build_triangles(loss_runs(*years))
    first_year = results.triangles.filter(pl.col("origin").dt.year() == 2020)
    assert (first_year["paid"].to_list(), first_year["reported_count"].to_list()) == (paid, counts)
    assert warnings(results) == ""


def test_a_corrected_line_moves_one_claim():
    claims = loss_runs([("a", 1, 0)], [("a", 3, 0)]).with_columns(line=pl.Series(["x", "y"]))
    assert build_records(claims=claims).claim_features["line", "paid"].rows() == [("y", 3)]


def test_a_column_of_claimant_numbers_will_do_and_a_true_repeat_is_still_refused():
    claims = loss_runs([("1", 1, 0), ("2", 2, 0)])
    features = build_records(claims=claims.rename({"claimant": "Claimant No."})).claim_features
    assert features["claimant", "occurrence"].rows() == [("1", "claim A"), ("2", "claim A")]
    with pytest.raises(DataError, match="share claim_id, valuation_date, claimant and line"):
        build_records(claims=claims.with_columns(claimant=1))


def test_a_cap_and_a_retention_are_for_the_whole_claim():
    claims = loss_runs([("a", 60, 0), ("b", 20, 5)], [("b", 90, 0)])
    triangles = build_triangles(claims, claim_cap=120, retention=100).triangles.head(2)
    assert triangles["paid", "net_paid"].rows() == [(80, 80), (120, 100)]


def transactions(paid, reserves, **columns):
    days = [date(2020, 3 * n + 3, 10) for n in range(len(paid))]
    return pl.DataFrame(
        ACCIDENT | {"transaction_date": days, "paid": paid, "case_reserve": reserves} | columns
    )


def test_transactions_keep_their_own_line_and_a_blank_follows_the_one_before():
    rows = transactions([1, 2, 4, 8], 0, line=[None, "x", "y", None])
    assert build_records(claim_transactions=rows).claim_features["line", "paid"].rows() == [
        ("x", 3),
        ("y", 12),
    ]


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        (transactions([0, 4, 6], [10, 6, 0], close_date=date(2020, 9, 10)), "1 closed claims"),
        (transactions([0, 4, 6], [10, 6, 0], status="closed"), "1 closed claims"),
        (transactions([0, 4], [10, 6]).rename({"case_reserve": "Outstanding"}), "'Outstanding'"),
        (transactions([4, 10], [0, 0]).rename({"paid": "Paid To Date"}), "'Paid To Date'"),
    ],
)
def test_balances_stop_until_the_settings_say_what_they_are(rows, why):
    with pytest.raises(DataError, match=f"{why}.*transaction_amounts"):
        build_records(claim_transactions=rows)
    features = build_records(claim_transactions=rows, transaction_amounts="changes").claim_features
    assert features["loss"].item() == rows.select(pl.selectors.numeric()).sum_horizontal().sum()


def test_changes_under_a_header_like_a_balances_are_taken_as_changes():
    rows = transactions([0, 4], [10, -4]).rename({"case_reserve": "Outstanding Reserve"})
    assert build_records(claim_transactions=rows).claim_features["loss"].item() == 10


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_blank_balance_is_unchanged_and_a_days_last_row_stands(newest_first):
    rows = transactions([0, 4, 1, 2], [10, 6, 5, None])
    rows = rows.with_columns(rows["transaction_date"].gather([0, 1, 1, 3]))
    rows = rows.reverse() if newest_first else rows
    features = build_records(claim_transactions=rows, transaction_amounts="balances").claim_features
    assert features["paid", "case_reserve"].row(0) == (7, 5)


def test_a_quarantined_total_does_not_shorten_the_next(project):
    rows = transactions([4, 6, 10], 0, report_date=["2020-03-01", "2001-01-01", "2020-03-01"])
    others = transactions([1e6], 0, report_date="2020-03-01")
    others = [others.with_columns(claim_id=pl.lit(f"B{n}")) for n in range(60)]
    project.write("data/claim_transactions.csv", pl.concat([rows, *others], how="vertical_relaxed"))
    project.settings('[claims]\ntransaction_amounts = "totals"').run()
    assert project.one("select paid from claim_features where claim_id = 'A'") == 10


@pytest.mark.parametrize(
    ("paid", "reserves", "why"),
    [
        ([1, 2, 3], [5, -1, -1], "only ever grow"),
        ([3, 2, 1], [5, 4, 3], "no case reserve ever falls"),
    ],
)
def test_many_claims_that_all_move_one_way_are_a_warning(paid, reserves, why):
    one = transactions(paid, reserves)
    many = pl.concat(one.with_columns(claim_id=n) for n in range(20))
    assert why in warnings(build_records(claim_transactions=many))
    assert warnings(build_records(claim_transactions=one)) == ""


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"status": "Closed"}, "has closed but has a case reserve"),
        ({"close_date": "2020-06-01"}, "has closed but has a case reserve"),
        ({"status": "Z9"}, "'Z9' is not understood"),
        ({"status": "Reopened", "close_date": "2020-06-01"}, None),
    ],
)
def test_statuses_that_need_a_look(columns, said):
    claims = loss_runs([("a", 1, 5)]).with_columns(**{k: pl.lit(v) for k, v in columns.items()})
    results = build_records(claims=claims)
    assert said in warnings(results) if said else not warnings(results)
    assert results.claim_features["loss"].item() == 6


def test_medical_only_by_its_own_column_or_else_by_injury_type():
    claims = loss_runs([(who, 1, 0) for who in "abcde"]).with_columns(
        injury_type=pl.Series(["Medical Only", "06", "MO", "Temporary Total", "Med-only"]),
        medical_only=pl.Series([None, None, None, None, False]),
    )
    features = build_records(claims=claims).claim_features
    assert features["medical_only"].to_list() == [True, True, True, False, False]


TERM = {"policy_id": "P", "effective_date": date(2020, 1, 1), "expiration_date": date(2021, 1, 1)}
DEDUCTIBLE = pl.DataFrame([TERM | {"written_premium": 1e3, "deductible": 100, "policy_limit": 500}])
# One occurrence of 300, in two claims, and another of 900.
ON_DEDUCTIBLE = pl.DataFrame(
    ACCIDENT
    | {"claim_id": ["A", "B", "C"], "occurrence_id": ["X", "X", None], "policy_id": "P"}
    | {"valuation_date": date(2020, 12, 31), "paid": [50, 0, 900], "case_reserve": [150, 100, 0]}
    | {"alae_paid": 7}
)
LARGE_DEDUCTIBLE = pl.DataFrame(
    {"plan_id": "D", "policy_id": "P", "standard_premium": 1e3, "expected_loss_ratio": 0.6}
    | {"deductible": 100, "ulae_ratio": 0.1, "expense_ratio": 0.1, "tax_rate": 0.03}
)


@pytest.mark.parametrize(
    ("is_net", "paid", "reported", "basis"),
    [
        (None, 950, 1200, "net of deductibles (assumed), without ALAE"),
        (True, 950, 1200, "net of deductibles, without ALAE"),
        (False, 0 + 500, 200 + 500, "net of deductibles, without ALAE"),
    ],
)
def test_triangles_hold_the_insurers_loss(is_net, paid, reported, basis):
    triangles = build_triangles(ON_DEDUCTIBLE, DEDUCTIBLE, net_of_deductible=is_net).triangles
    assert triangles["paid", "reported"].row(0) == (paid, reported)
    assert triangles["loss_basis"].item().startswith(basis)


@pytest.mark.parametrize(
    ("is_net", "with_alae", "losses"),
    # The larger occurrence counts no more than its deductible and limit, which come to 600.
    [(None, None, 900), (False, None, 900), (True, None, 1000), (False, True, 921)],
)
def test_deductible_shares_take_ground_up_loss(is_net, with_alae, losses):
    shares = price_plans(
        deductible_plans=LARGE_DEDUCTIBLE.with_columns(includes_alae=pl.lit(with_alae, pl.Boolean)),
        claims=ON_DEDUCTIBLE,
        policies=DEDUCTIBLE,
        net_of_deductible=is_net,
    ).deductible_shares
    assert shares["losses", "insured_share"].row(0) == (losses, 200)
    assert ("small_claims_unseen" in flags_of(shares)) == bool(is_net)


def test_a_run_warns_where_two_analyses_assume_different_bases(project):
    project.write("data/policies.csv", DEDUCTIBLE).write("data/claims.csv", ON_DEDUCTIBLE)
    project.write("data/deductible_plans.csv", LARGE_DEDUCTIBLE)
    said = "select string_agg(message) from findings where severity = 'warning'"
    project.settings('[claims]\ninclude_alae = true\n[severity]\nmodels = ["exponential"]').run()
    assert "claims.net_of_deductible" in project.one(said)
    assert project.sql("select loss, alae from claim_sizes order by 1").rows() == [
        (300, 14),
        (900, 7),
    ]

    # Ground-up, the two exceed their deductible by 200 and 800. Its claims may lie in two parts.
    settings = '[claims]\nnet_of_deductible = false\n[severity]\nmodels = ["exponential"]'
    project.settings(settings + "\n[scale]\npartition_rows = 1").run()
    assert "Severity takes" not in project.one(said)
    assert project.one("select mean from severity_fits") == approx(500)
    assert project.one("select sum(reported) from triangles") == 700


def steady_book(claims_by_year, line="auto", months=(3, 9)):
    """A premium of 1,000 in each year from 2015."""
    policies = pl.DataFrame(
        {"policy_id": line, "line": line, "written_premium": 1000.0}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year, 12, 31)}
        for year in range(2015, 2015 + len(claims_by_year))
    )
    claims = pl.DataFrame(
        {"claim_id": f"{line}{year}-{n}", "policy_id": line, "paid": 1}
        | {"accident_date": date(year, months[n % 2], 1), "valuation_date": date(2020, 12, 31)}
        for year, count in enumerate(claims_by_year, 2015)
        for n in range(count)
    )
    return claims, policies


@pytest.mark.parametrize(
    ("counts", "settings", "first_year"),
    [
        ([0, 0, 0, 20, 20, 20], {}, 2018),
        ([0, 0, 0, 1, 2, 1], {}, 2015),
        ([5, 9, 14, 20, 30, 40], {}, 2015),
        ([0, 0, 0, 200, 0, 0], {}, 2015),
        ([0, 0, 0, 1, 2, 1], {"complete_from": date(2017, 1, 1)}, 2017),
        ([0, 0, 0, 20, 20, 20], {"complete_from": date(2015, 1, 1)}, 2015),
    ],
)
def test_early_years_with_no_claims(counts, settings, first_year):
    results = build_triangles(*steady_book(counts), **settings)
    assert results.triangles["origin"].dt.year().to_list() == list(range(first_year, 2021))
    assert results.premiums["earned_premium"].sum() == approx(6000)
    left_out = results.findings.filter(severity="warning")["amount"].sum()
    assert left_out == approx(1000 * (first_year - 2015))


def test_one_line_may_start_later_than_the_rest():
    books = steady_book([30] * 6), steady_book([0, 0, 30, 30, 30, 30], "fire")
    results = build_triangles(*map(pl.concat, zip(*books, strict=True)))
    first = results.triangles.group_by("line").agg(pl.min("origin").dt.year())
    assert dict(first.rows()) == {"auto": 2015, "fire": 2017}
    assert results.findings.filter(severity="warning")["segment"].to_list() == ["fire"]


def test_an_extract_that_starts_within_a_year():
    claims, policies = steady_book([60] * 6, months=(3, 7))
    later = claims.filter(pl.col("accident_date") > date(2015, 6, 30))
    assert build_triangles(later, policies).triangles["earned_premium"][0] == approx(
        1000 * 184 / 365
    )


def test_early_terms_are_not_loss_free_in_table_m_or_rating_data(project):
    claims, policies = steady_book([0, 0, 0, 20, 20, 20])
    project.write("data/claims.csv", claims).write("data/policies.csv", policies)
    project.settings('[ratemaking]\nvariables = ["line"]').run()
    assert project.one("select min(year(period)) from risk_losses") == 2018
    assert project.one("select min(policy_year) from rating_data") == 2018
    left_out = "select sum(amount) from reconciliation where item like '%before the claims data%'"
    assert project.one(left_out) == approx(-3 * 3000)


def test_claims_with_no_state_do_not_leave_a_states_premium_loss_free(project):
    claims, policies = steady_book([2] * 6)
    states = pl.concat(policies.with_columns(state=pl.lit(state)) for state in "AB")
    other_claims, others = steady_book([2] * 6, "fire")
    project.write("data/policies.csv", pl.concat([states, others.with_columns(state=pl.lit("A"))]))
    project.write("data/claims.csv", pl.concat([claims, other_claims]))
    said = project.settings('[ratemaking]\nvariables = ["state"]').run()
    assert project.sql("select distinct line from rating_data").rows() == [("fire",)]
    assert "no term with several is in rating_data" in said.stderr


def test_a_few_old_claims_do_not_make_the_early_years_complete():
    triangles = build_triangles(*steady_book([1, 0, 0, 30, 30, 30])).triangles
    assert triangles["earned_premium"].to_list() == approx([None] * 3 + [1000] * 3)
    assert triangles["paid"][0] == 1


def test_a_line_with_no_claims_at_all_is_a_warning():
    claims, policies = steady_book([30] * 6)
    both = pl.concat([policies, steady_book([0] * 6, "fire")[1]])
    assert "fire have no claim at all" in warnings(build_triangles(claims, both))


def test_the_insurer_recovers_no_more_than_it_paid():
    claims = ON_DEDUCTIBLE.with_columns(
        occurrence_id=None,
        paid=pl.Series([80, 300, 300]),
        case_reserve=0,
        recoveries=pl.Series([50, 300, 30]),
    )
    results = build_records(DEDUCTIBLE, claims, net_of_deductible=False, net_of_recoveries=True)
    assert results.claim_features["loss"].to_list() == approx([0, 0, 170])


def test_a_claim_at_its_limit_is_censored_though_some_is_recovered(project):
    claims = ON_DEDUCTIBLE.with_columns(paid=pl.Series([50, 0, 500]), recoveries=5)
    project.write("data/policies.csv", DEDUCTIBLE).write("data/claims.csv", claims)
    project.settings(
        '[claims]\nnet_of_recoveries = true\n[severity]\nmodels = ["exponential"]'
    ).run()
    assert project.sql("select loss, censored from claim_sizes").rows() == [
        (290, False),
        (495, True),
    ]


def test_rating_data_keeps_each_class_of_a_policy_apart(project):
    classes = {"roofing": (100, 12_000), "clerical": (900, 1080)}
    policies = pl.DataFrame(
        TERM | {"class_code": name, "exposure": units, "written_premium": 2 * loss}
        for name, (units, loss) in classes.items()
    )
    claims = pl.DataFrame(
        ACCIDENT
        | {"claim_id": name, "policy_id": "P", "class_code": name, "paid": loss}
        | {"valuation_date": date(2020, 12, 31)}
        for name, (_, loss) in classes.items()
    )
    project.write("data/policies.csv", policies).write("data/claims.csv", claims)
    project.settings('[ratemaking]\nvariables = ["class_code"]').run()
    found = project.sql("select class_code, exposure, losses from rating_data").rows()
    assert {name: (units, loss) for name, units, loss in found} == classes


def test_rating_data_follows_a_change_of_territory(project):
    moved = {"territory": "urban", "written_premium": 0, "endorsement_date": date(2020, 2, 1)}
    rows = [TERM | {"territory": "rural", "written_premium": 366, "exposure": 366}, TERM | moved]
    project.write("data/policies.csv", pl.DataFrame(rows)).write("data/claims.csv", ON_DEDUCTIBLE)
    project.settings('[ratemaking]\nvariables = ["territory"]').run()
    found = project.sql("select territory, exposure, losses from rating_data order by 1").rows()
    assert found == [("rural", 31, 0), ("urban", 335, 1200)]


def test_another_segment_that_starts_late_is_named():
    books = steady_book([30] * 6), steady_book([0, 0, 30, 30, 30, 30], "GA")
    claims, policies = map(pl.concat, zip(*books, strict=True))
    results = build_triangles(claims, policies.rename({"line": "state"}), segment_by="state")
    assert "GA have implausibly few claims before 2017" in warnings(results)


@pytest.mark.parametrize(
    ("counts", "said"),
    [
        ([60, 60, 0, 60, 60, 60], "GA have implausibly few claims for accidents of 2017,"),
        ([60, 60, 60, 60, 0, 0], "accidents of 2019, 2020,"),
        ([0] * 6, "GA have no claim at all"),
        ([12, 12, 12, 60, 60, 60], "GA have implausibly few claims before 2018"),
        ([60, 60, 55, 30, 8, 0], ""),
    ],
)
def test_one_states_missing_claims_are_named(counts, said):
    books = steady_book([60] * 6, "AL"), steady_book(counts, "GA")
    claims, policies = (pl.concat(own, how="diagonal") for own in zip(*books, strict=True))
    found = warnings(
        build_triangles(claims, policies.with_columns(state="line", line=pl.lit("gl")))
    )
    assert said in found and bool(said) == bool(found)


def by_policy_year(first, last):
    """Terms of 2015 to 2020 with a loss ratio of 60%, and the claims of only some years'."""
    terms = [date(year, month, 1) for year in range(2015, 2021) for month in (1, 7)]
    policies = pl.DataFrame({"policy_id": map(str, terms), "effective_date": terms}).with_columns(
        expiration_date=pl.col("effective_date").dt.offset_by("1y"), written_premium=1200.0
    )
    claims = (
        policies.filter(pl.col("effective_date").dt.year().is_between(first, last))
        .join(pl.DataFrame({"n": range(120)}), how="cross")
        .select(
            "policy_id",
            claim_id=pl.int_range(pl.len()),
            accident_date=pl.col("effective_date").dt.offset_by(
                pl.format("{}mo", pl.col("n") % 12)
            ),
            valuation_date=date(2020, 12, 31),
            paid=6,
        )
        .filter(pl.col("accident_date").dt.year() <= 2020)
    )
    return claims, policies


def test_claims_that_end_with_a_policy_year_are_warned_of():
    assert "few claims for terms of 2019, 2020" in warnings(
        build_triangles(*by_policy_year(2015, 2018))
    )


def test_claims_that_begin_with_a_policy_year_leave_out_the_earlier_terms_premium():
    results = build_triangles(*by_policy_year(2017, 2020))
    ratios = results.triangles.select(pl.col("paid") / pl.col("earned_premium")).to_series()
    assert ratios.to_list() == approx([0.6] * 4, rel=0.01)
    assert "Terms from before then are left out" in warnings(results)


def test_loss_runs_since_a_change_of_year_end_all_count():
    days = [date(year, 12, 31) for year in range(2015, 2021)] + [
        date(2021, 6, 30),
        date(2022, 6, 30),
    ]
    claim = {"claim_id": "A", "accident_date": date(2015, 3, 1), "paid": 1}
    for runs in (days, [days[-3], days[-1]]):
        triangles = build_triangles(
            pl.DataFrame(claim | {"valuation_date": day} for day in runs)
        ).triangles
        assert triangles["valuation_date"].unique().sort().to_list() == runs


def test_a_year_of_missing_months_that_spans_two_is_named():
    claims, policies = steady_book([60] * 6)
    is_missing = pl.col("accident_date").is_between(date(2017, 7, 1), date(2018, 6, 30))
    assert "from 2017-04 to 2018-08" in warnings(
        build_triangles(claims.filter(~is_missing), policies)
    )


def test_a_policy_year_whose_first_claim_comes_late_still_starts_on_time():
    claims, policies = by_policy_year(2017, 2020)
    results = build_triangles(claims.filter(pl.col("accident_date") >= date(2017, 3, 1)), policies)
    whole = build_triangles(claims, policies)
    assert results.triangles["earned_premium"].equals(whole.triangles["earned_premium"])


def test_claims_that_stop_suddenly_in_the_last_year_are_warned_of():
    claims, policies = steady_book([60] * 6)
    is_kept = pl.col("accident_date") < date(2020, 7, 1)
    assert "from 2020-04 to 2020-12" in warnings(build_triangles(claims.filter(is_kept), policies))


@pytest.mark.parametrize(("paid", "is_warned"), [(500, True), (400, False)])
def test_a_closed_claim_that_comes_back_under_a_new_number(paid, is_warned):
    claims = loss_runs([("a", 500, 0)], [("a", paid, 0)])
    renumbered = claims.with_columns(claim_id=pl.Series(["1", "T-1"]), policy_id=pl.lit("P"))
    assert ("renumbered" in warnings(build_records(claims=renumbered))) == is_warned


def test_a_name_corrected_on_transactions_is_a_warning():
    rows = loss_runs([("Lea", 0, 50)], [("Lee", 10, -50)])
    results = build_records(claim_transactions=rows.rename({"valuation_date": "transaction_date"}))
    assert "case reserve below zero" in warnings(results)


@pytest.mark.parametrize(
    ("column", "label", "is_medical_only", "is_warned"),
    [
        ("injury_type", "Medical Claims Only", True, False),
        ("injury_type", "No Lost Time", True, False),
        ("injury_type", "Lost Time", False, False),
        ("injury_type", "Medical and Indemnity", False, False),
        ("injury_type", "M", False, True),
        ("claim_type", "Medical Only", True, False),
    ],
)
def test_other_words_for_medical_only(column, label, is_medical_only, is_warned):
    results = build_records(
        claims=loss_runs([("a", 1, 0)]).with_columns(pl.lit(label).alias(column))
    )
    assert results.claim_features["medical_only"].item() == is_medical_only
    assert ("not understood" in warnings(results)) == is_warned


def test_case_reserves_are_not_developed_on_a_paid_triangle(project):
    """Each year's ultimate is 100, reserved in full from the start."""
    paid = {2020: 20, 2019: 50, 2018: 100, 2017: 100}
    claims, policies = steady_book([0, 0, 1, 1, 1, 1])
    so_far = pl.col("accident_date").dt.year().replace_strict(paid)
    project.write("data/claims.csv", claims.with_columns(paid=so_far, case_reserve=100 - so_far))
    project.write("data/policies.csv", policies.tail(4))
    pattern = list(paid.values())
    project.write("data/triangles.csv", long(2017, paid=[pattern[:n] for n in (4, 3, 2, 1)]))
    project.run()
    assert project.sql("select loss from risk_losses")["loss"].to_list() == approx([100] * 4)


def test_a_new_claimant_who_is_paid_less_than_the_last_is_a_warning():
    assert "two people" in warnings(build_records(claims=loss_runs([("Al", 9, 0)], [("Bo", 5, 2)])))
