"""Frames meet the gate and the cut that files do."""

from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest
from pytest import approx

from lossworks import transforms as lw
from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.transforms import DataError, build_triangles, reserve
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.gate.cut import cut_tables
from lossworks.transforms.gate.frames import admit_frames
from lossworks.transforms.gate.intake import Gate
from support import TRIANGLE, TRIANGLE_UNPAID, long

CELLS = pl.read_csv(TRIANGLE.encode())


def unpaid(results):
    return results.reserve_estimates.filter(method="chain_ladder", measure="paid")["unpaid"].sum()


def messages(results, severity="warning"):
    return " ".join(results.findings.filter(severity=severity)["message"])


def test_headers_and_cells_as_people_write_them():
    rows = pd.DataFrame(
        {
            "Accident Year": [f"AY {year}" for year in CELLS["origin"]],
            "Maturity": CELLS["age"].to_list(),
            "Paid Losses": [f"${paid:,}.00" if paid > 1000 else paid for paid in CELLS["paid"]],
            "LOB": " auto ",
        }
    )
    results = reserve(rows)
    assert unpaid(results) == approx(TRIANGLE_UNPAID)
    assert set(results.selected_reserves["line"]) == {"auto"}
    assert "'Paid Losses' is read as paid" in messages(results, "note")


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        (
            CELLS.with_columns(pl.col("paid").cast(pl.String).replace("1500", "x")),
            "row 2: paid 'x'",
        ),
        (CELLS.with_columns(pl.col("age") // 12), "look like lags.*turn them into months"),
        (pl.concat([CELLS, CELLS.head(1)]), "repeat a cell"),
        (CELLS.with_columns(Incurred=1.0, **{"Total Incurred": 2.0}), "could each be reported"),
        (CELLS.drop("age"), "no column for age"),
        (CELLS.with_columns(origin=pl.lit("03/04/2021")), "Convert the column"),
    ],
)
def test_what_stops_a_file_stops_a_frame_with_a_fix_that_suits_it(rows, problem):
    with pytest.raises(DataError, match=problem) as raised:
        reserve(rows)
    assert "sources" not in str(raised.value)


def test_amounts_that_look_incremental_are_a_warning():
    results = reserve(long(paid=[[100, 50, 20], [100, 60], [90]]))
    assert "look incremental" in messages(results)


def test_rows_that_give_different_measures_of_a_cell_are_joined():
    both = pl.concat([CELLS, CELLS.rename({"paid": "reported"})], how="diagonal")
    assert reserve(both).selected_reserves["reported"].to_list() == [1650, 1800, 1400]


def test_a_repeated_key_is_refused():
    options = pl.DataFrame(
        {
            "option_id": ["a", "a"],
            "expected_loss_ratio": [0.6, 0.7],
            "variable_expense_ratio": 0.2,
            "eliminated_share": 0.1,
        }
    )
    with pytest.raises(DataError, match="share option_id but differ"):
        lw.discount_coverages(options)


def claim(claim_id="A", accident="2025-03-01", **columns):
    return {
        "claim_id": claim_id,
        "accident_date": accident,
        "paid": 100,
        "case_reserve": 0,
    } | columns


def test_a_rule_that_only_warns_becomes_a_finding():
    claims = pl.DataFrame([claim(paid=-5, valuation_date="2025-12-31")])
    assert "claims, row 1: paid '-5.0' is below 0" in messages(build_triangles(claims))


def test_a_blank_rate_change_line_means_every_line_in_a_file_too(project):
    book = pl.concat(CELLS.with_columns(line=pl.lit(name)) for name in "ab")
    changes = "effective_date,change,line\n2024-01-01,0.1,\n2024-01-01,0.2,b\n"
    project.write("data/triangles.csv", book).write("data/rate_changes.csv", changes).run()
    levels = project.sql("select distinct line, current_level from on_level_factors order by 1")
    assert levels["current_level"].to_list() == approx([1.1, 1.32])


@pytest.mark.parametrize(
    "convert", [pl.DataFrame.to_pandas, pl.DataFrame.to_arrow, pl.DataFrame.lazy]
)
def test_each_function_takes_anothers_output(convert):
    triangle = CELLS.with_columns(earned_premium=3000.0, line=pl.lit("auto"))
    changes = pl.DataFrame({"effective_date": [date(2022, 1, 1)], "change": 0.1})
    levels = lw.level_premiums(triangle, rate_changes=changes).on_level_factors
    selected = reserve(triangle, on_level_factors=levels).selected_reserves
    assert reserve(triangle, on_level_factors=convert(levels)).selected_reserves.equals(selected)

    settings = {"effective_date": date(2025, 1, 1), "loss_trend": 0, "variable_expense_ratio": 0.3}
    indicated = lw.indicate_rates(selected, levels, **settings).rate_indications
    passed_on = lw.indicate_rates(convert(selected), convert(levels), **settings)
    assert passed_on.rate_indications.equals(indicated)
    assert "no_tail" in indicated["flags"][0]


def ages(results):
    return results.triangles.filter(pl.col("origin").dt.year() == 2025)["age", "paid"].rows()


def test_a_loss_run_of_the_next_few_days_states_the_month_end():
    runs = pl.DataFrame(
        [
            claim(valuation_date="2026-01-03"),
            claim("NEW", "2026-01-02", valuation_date="2026-01-03"),
        ]
    )
    for settings in ({}, {"as_of": date(2025, 12, 31)}, {"as_of": date(2026, 1, 3)}):
        results = build_triangles(runs, **settings)
        assert ages(results) == [(12, 100)]
        assert (
            results.findings.filter(pl.col("message").str.contains("1 claims"))["amount"].item()
            == 100
        )


def test_a_loss_run_of_the_month_end_itself_is_not_displaced():
    runs = pl.DataFrame(
        [claim(valuation_date="2025-12-31"), claim(paid=150, valuation_date="2026-01-03")]
    )
    assert ages(build_triangles(runs, as_of=date(2025, 12, 31))) == [(12, 100)]


@pytest.mark.parametrize(
    ("as_of", "expected"),
    [(None, [(12, 130)]), (date(2026, 1, 5), [(12, 130)]), (date(2025, 12, 31), [(12, 100)])],
)
def test_transactions_follow_the_same_rule(as_of, expected):
    ledger = pl.DataFrame(
        [claim(transaction_date="2025-06-02"), claim(paid=30, transaction_date="2026-01-02")]
    )
    policies = pl.DataFrame(
        [
            {
                "policy_id": "P",
                "effective_date": "2025-07-01",
                "expiration_date": "2026-07-01",
                "written_premium": 365,
            }
        ]
    )
    results = build_triangles(claim_transactions=ledger, policies=policies, as_of=as_of)
    assert ages(results) == expected
    assert results.premiums["earned_premium"].to_list() == approx([184])


def test_a_transaction_early_in_an_earlier_month_stays_in_its_month():
    ledger = pl.DataFrame(
        [
            claim(transaction_date="2025-06-02"),
            claim(paid=30, transaction_date="2026-01-02"),
            claim(paid=1, transaction_date="2026-12-31"),
        ]
    )
    assert ages(build_triangles(claim_transactions=ledger)) == [(12, 100), (24, 131)]


def test_supplied_experience_is_cut_too():
    years = pl.DataFrame(
        {"origin": [2023, 2024, 2025], "ultimate": [60, 60, 600], "earned_premium": 100}
    )
    settings = {"effective_date": date(2026, 1, 1), "loss_trend": 0, "variable_expense_ratio": 0.4}
    results = lw.indicate_rates(years, as_of=date(2024, 12, 31), **settings)
    assert results.rate_indications["indicated_change"].item() == approx(0)

    by_group = pl.DataFrame(
        {"group_id": "a", "period": [2023, 2024, 2025], "exposure": 1, "losses": [5, 7, 90]}
    )
    estimates = lw.weigh_experience(by_group, as_of=datetime(2024, 12, 31)).credibility_estimates
    assert set(estimates["observed"]) == {6}


def test_a_default_as_of_that_leaves_rows_out_says_so(project):
    sizes = "loss,accident_date\n100,2023-05-01\n200,2023-06-01\n300,2024-02-01\n"
    result = (
        project.write("data/triangles.csv", TRIANGLE).write("data/claim_sizes.csv", sizes).run()
    )
    assert "claim_sizes: 1 rows run past 2023-12-31" in result.stderr
    assert project.one("select max(claim_count) from severity_fits") == 2


@pytest.mark.parametrize(
    "name", ["method", "basis", "Measure", "period", "month", "origin_year", "flags"]
)
def test_a_segment_may_have_any_name(name):
    two = pl.concat(
        CELLS.with_columns(pl.col("paid") * size, pl.lit(size).alias(name)) for size in (1, 2)
    )
    results = reserve(two, segment_by=[name], segments=[{"where": {name: 2}, "tail": 1.5}])
    for table, rows in results.tables().items():
        if RESULTS[table].segmented:
            clashes = name.lower() in RESULTS[table].by_name
            assert rows.columns[0] == name + "_segment" * clashes
    estimates = results.reserve_estimates.filter(method="chain_ladder")
    assert estimates["ultimate"].sum() == approx((1650 + 1980 + 2310) * (1 + 2 * 1.5))


@pytest.mark.parametrize("name", ["basis", "measure", "model", "period"])
def test_a_run_from_claims_may_be_segmented_by_one_of_our_names(project, name):
    policies = pl.DataFrame(
        {
            "policy_id": kind,
            name: kind,
            "effective_date": "2024-01-01",
            "expiration_date": "2025-01-01",
            "written_premium": 1000,
        }
        for kind in "xy"
    )
    claims = pl.DataFrame(
        claim(
            f"{kind}{n}", "2024-03-01", policy_id=kind, paid=size * n, valuation_date="2024-12-31"
        )
        for kind, size in (("x", 10), ("y", 30))
        for n in (1, 2, 3)
    )
    project.write("data/policies.csv", policies).write("data/claims.csv", claims)
    project.settings(f'segment_by = ["{name}"]').run()
    for query, expected in {
        "from selected_reserves select #1, paid": [("x", 60), ("y", 180)],
        "from risk_losses select #1, loss": [("x", 60), ("y", 180)],
        "from triangle_pivot select #1, \"12\" where measure = 'paid'": [("x", 60), ("y", 180)],
        "from severity_fits select distinct #1, claim_count": [("x", 3), ("y", 3)],
    }.items():
        assert sorted(project.sql(query).rows()) == expected, query
    assert project.cli("export", project.folder / "x.xlsx", "--segment", f"{name}=x").exit_code == 0


ACROSS_THE_YEAR_END = {
    "claim_sizes": {"loss": 1.0, "accident_date": [date(2023, 12, 31), date(2024, 1, 6)]},
    "risk_losses": {"risk_id": "R", "loss": 1.0, "period": [date(2023, 1, 1), date(2023, 1, 3)]},
    "ratemaking_experience": {"origin": [2023, 2024], "ultimate": 1.0, "exposure": 1.0},
    "origin_premiums": {"origin": [2023, 2024], "earned_premium": 1.0},
    "selections": {
        "judgment": "tail",
        "value": 1.1,
        "as_of": [date(2023, 12, 31), date(2024, 1, 6)],
    },
    "loss_experience": {"group_id": "a", "period": [2023, 2024], "exposure": 1.0, "losses": 1.0},
    "injury_counts": {"hazard_group": "A", "class_code": "1", "period": [2023, 2024]}
    | {"injury_type": "fatal", "claim_count": 1.0},
}


@pytest.mark.parametrize("name", [n for n, table in INPUTS.items() if table.known_from is not None])
@pytest.mark.parametrize(
    ("day", "kept"), [(date(2023, 12, 31), 1), (date(2024, 1, 5), 1), (date(2024, 1, 6), 2)]
)
def test_every_dated_table_follows_the_five_day_rule(name, day, kept):
    tables, _ = admit_frames({INPUTS[name]: pl.DataFrame(ACROSS_THE_YEAR_END[name])}, Gate([], []))
    changed, _ = cut_tables(tables, AsOf(day))
    assert (tables | changed)[INPUTS[name]].collect().height == kept


@pytest.mark.parametrize("name", ["basis", "flags", "ultimate"])
def test_an_earlier_selection_is_taken_back_whatever_its_segment_is_called(name):
    cells = pl.concat(
        CELLS.with_columns(pl.col("paid") * size, pl.lit(f"x{size}").alias(name)) for size in (1, 2)
    )
    last = reserve(cells, segment_by=[name], as_of=date(2022, 12, 31)).selected_reserves
    booked = last.with_columns(pl.col("ultimate") + 7)
    walk = reserve(cells, booked, segment_by=[name]).ultimate_walk
    assert walk["prior_ultimate"].sum() == approx(booked["ultimate"].sum())


def test_a_claim_size_that_closed_later_was_open():
    sizes = pl.DataFrame(
        {"loss": [100.0, 300.0], "accident_date": date(2023, 6, 1), "is_open": False}
    ).with_columns(close_date=pl.Series([date(2023, 7, 1), date(2025, 1, 1)]))
    results = lw.fit_severity(
        sizes, as_of=date(2023, 12, 31), open_claim_factors={12: 2}, models=["exponential"]
    )
    assert results.severity_fits["mean"][0] == approx((100 + 600) / 2)
    assert "1 claims closed after" in messages(results)


def test_unearned_premium_is_of_the_reserves_own_date():
    years = range(2020, 2026)
    policies = pl.DataFrame(
        {"policy_id": "P", "written_premium": 1000 * (year - 2019)}
        | {"effective_date": date(year, 7, 1), "expiration_date": date(year + 1, 7, 1)}
        for year in years
    )
    claims = pl.DataFrame(
        {"claim_id": "A", "accident_date": date(2020, 8, 1), "paid": 1, "valuation_date": valued}
        for valued in (date(year, 12, 31) for year in years)
    )
    whole, early = (build_triangles(claims, policies, as_of=date(y, 12, 31)) for y in (2025, 2021))
    chosen = {"as_of": date(2022, 12, 31), "premium_liability": {"loss_ratio": 0.7}}
    for premiums, unearned in ((whole.premiums, approx(3000 * 181 / 365)), (early.premiums, None)):
        rows = reserve(whole.triangles, premiums=premiums, **chosen).premium_liabilities
        assert rows["unearned_premium"][0] == unearned


def test_a_sections_date_does_not_cut_what_it_does_not_read(project):
    claims = "claim_id,accident_date,valuation_date,paid\nA,2023-02-01,2023-12-31,5\n"
    project.write("data/triangles.csv", TRIANGLE).write("data/claims.csv", claims)
    project.settings("[reserving]\nas_of = 2022-12-31").run()
    assert project.one("select sum(loss) from claim_sizes") == 5


def test_a_function_says_which_setting_it_lacks():
    results = lw.fit_models(pl.DataFrame({"losses": [1.0]}))
    assert "needs models" in messages(results, "note")


def test_a_supplied_period_that_had_not_ended_is_a_warning():
    rows = pl.DataFrame({"origin": [2023, 2024], "ultimate": 60, "earned_premium": 100})
    for day, is_unfinished in ((date(2024, 1, 31), True), (date(2024, 12, 31), False)):
        results = lw.indicate_rates(rows, as_of=day, effective_date=date(2026, 1, 1))
        assert ("2024-01-01 had not ended" in messages(results)) == is_unfinished


def test_pandas_periods_and_a_stamp_of_when_the_file_was_made():
    rows = CELLS.to_pandas().assign(as_of="2024-02-15")
    rows["origin"] = pd.PeriodIndex(rows["origin"].astype(str), freq="Y")
    assert unpaid(reserve(rows)) == approx(TRIANGLE_UNPAID)


def test_a_segment_with_no_trend_needs_no_dates():
    days = [date(2023, 1, 1), None]
    sizes = pl.DataFrame({"line": ["a", "b"], "loss": 100.0, "accident_date": days})
    trended = {"segments": [{"where": {"line": "a"}, "trend": 0.1}], "trend_to": date(2027, 1, 1)}
    fits = lw.fit_severity(sizes, models=["exponential"], **trended).severity_fits
    assert fits["mean"].to_list() == approx([100 * 1.1**4, 100])
