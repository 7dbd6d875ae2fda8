import io
from datetime import date

import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import DataError, build_triangles, reserve
from support import flags_of, long, ultimates


def frame(text):
    return pl.read_csv(io.StringIO("\n".join(line.strip() for line in text.strip().splitlines())))


CLAIMS = frame("""
    claim_id,policy_id,accident_date,report_date,valuation_date,close_date,paid,case_reserve,alae_paid,recoveries
    closes,P,2020-08-01,2020-09-01,2020-12-31,2020-10-01,100,0,10,0
    reopens,P,2020-09-01,2020-09-05,2020-12-31,2020-11-01,50,0,0,0
    reopens,P,2020-09-01,2020-09-05,2021-12-31,2020-11-01,40,500,0,5
    reopens,P,2020-09-01,2020-09-05,2022-12-31,2022-02-01,900,0,0,5
    late,P,2021-02-01,2022-03-01,2022-12-31,,0,70,0,0
""")
POLICIES = frame("""
    policy_id,effective_date,expiration_date,written_premium
    P,2020-07-01,2021-07-01,365
""")


def row(triangles, year, column):
    return triangles.filter(pl.col("origin").dt.year() == year)[column].to_list()


def test_dropped_reopened_and_refunded_claims():
    triangles = build_triangles(CLAIMS, POLICIES).triangles
    assert row(triangles, 2020, "paid") == [150, 140, 1000]
    assert row(triangles, 2020, "reported") == [150, 640, 1000]
    assert row(triangles, 2020, "open_count") == [0, 1, 0]
    assert row(triangles, 2020, "recoveries") == [0, 5, 5]
    assert row(triangles, 2021, "reported") == [0, 70]
    assert row(triangles, 2022, "reported_count") == [0]
    assert row(triangles, 2020, "earned_premium") + row(
        triangles, 2021, "earned_premium"
    ) == approx([184] * 3 + [181] * 2)


@pytest.mark.parametrize(
    ("settings", "year", "reported"),
    [
        ({"origin_basis": "policy"}, 2020, [150, 640, 1070]),
        ({"origin_basis": "report"}, 2022, [70]),
        ({"claim_cap": 200}, 2020, [150, 300, 300]),
        ({"include_alae": True, "net_of_recoveries": True}, 2020, [160, 645, 1005]),
        ({"fiscal_year_start": 7}, 2020, [150, 640, 1070]),
        ({"as_of": date(2022, 6, 30)}, 2020, [150, 640]),
    ],
)
def test_settings_shape_the_triangle(settings, year, reported):
    assert (
        row(build_triangles(CLAIMS, POLICIES, **settings).triangles, year, "reported") == reported
    )


def test_with_no_case_reserves_reported_is_unknown():
    assert "reported" not in build_triangles(CLAIMS.drop("case_reserve")).triangles.columns


def test_a_missing_loss_run_is_a_gap_not_a_flat_year():
    triangles = build_triangles(CLAIMS.filter(pl.col("valuation_date") != "2021-12-31")).triangles
    assert row(triangles, 2020, "age") == [12, 36]
    assert "no_factor" in flags_of(reserve(triangles).development_factors)


def test_a_corrected_accident_date_moves_the_whole_history():
    claims = frame("""
        claim_id,accident_date,valuation_date,paid
        A,2021-01-02,2021-12-31,10
        A,2020-12-30,2022-12-31,30
    """)
    triangles = build_triangles(claims).triangles
    assert (row(triangles, 2020, "paid"), row(triangles, 2021, "paid")) == ([10, 30], [0, 0])


def test_transactions_accumulate_on_any_grain():
    moves = frame("""
        claim_id,accident_date,transaction_date,close_date,paid,case_reserve
        A,2020-02-01,2020-02-10,2020-08-15,0,100
        A,2020-02-01,2020-08-15,2020-08-15,80,-100
        A,2020-02-01,2020-11-01,2020-08-15,-30,0
    """)
    triangles = build_triangles(
        claim_transactions=moves, development_grain="quarter", as_of=date(2020, 12, 31)
    ).triangles
    assert triangles["age", "paid", "reported", "closed_count"].rows() == [
        (3, 0, 100, 0),
        (6, 0, 100, 0),
        (9, 80, 80, 1),
        (12, 50, 50, 1),
    ]


def test_premium_with_an_endorsement_and_a_cancellation():
    policies = frame("""
        policy_id,effective_date,expiration_date,written_premium,exposure,endorsement_date,cancellation_date
        P,2020-07-01,2021-06-30,365,1,,
        P,2020-07-01,2021-06-30,424,0,2020-12-01,
        Q,2020-12-01,2021-12-01,730,1,,2021-01-11
    """)
    premiums = build_triangles(CLAIMS, policies).premiums
    assert premiums["written_premium"].to_list() == approx([1519, -2 * 324])
    assert premiums["earned_premium"].to_list() == approx([184 + 62 + 62, 181 + 362 + 20])
    assert premiums["unearned_premium"].to_list() == approx([1519 - 308, 0], abs=1e-9)
    assert premiums["earned_exposure"].to_list() == approx([215 / 365, 191 / 365])


@pytest.mark.parametrize("step", [1, 3, 6])
def test_every_grain_gives_the_same_projection(step):
    assert ultimates(reserve(long(step=step, paid=[[10, 20, 22], [10, 20], [30]]))) == approx(
        [22, 22, 66]
    )


def test_segments_on_different_grains_keep_their_own_calendars():
    rows = {"paid": [[10, 20, 22], [10, 20], [30]]}
    both = pl.concat(long(step=step, **rows).with_columns(line=step) for step in (3, 12))
    assert ultimates(reserve(both)) == approx([22, 22, 66] * 2)


def test_an_empty_origin_keeps_its_place():
    triangle = long(paid=[[10, 20, 22], [10, 20], [30]]).filter(pl.col("origin").dt.year() != 2002)
    assert ultimates(reserve(triangle)) == [22, None, approx(66)]


def test_a_year_to_date_origin_is_selected_only_to_date():
    triangle = long(
        paid=[[10, 80, 100], [10, 80], [10]], earned_premium=[200, 200, 100]
    ).with_columns(pl.col("age") - 6)
    results = reserve(
        triangle, methods=["chain_ladder", "bornhuetter_ferguson"], expected_loss_ratio=0.5
    )
    assert ultimates(results)[-1] == ultimates(results, "bornhuetter_ferguson")[-1] == approx(100)
    assert results.selected_reserves["ultimate"].to_list() == approx([100, 100, 50])
    assert "scaled_to_date" in results.selected_reserves["flags"][-1]


def test_a_june_diagonal_after_year_ends_is_interpolated():
    june = pl.DataFrame(
        {"origin": [date(2001, 1, 1), date(2002, 1, 1)], "age": [30, 18], "paid": [100.0, 60.0]}
    )
    results = reserve(pl.concat([long(paid=[[50, 100], [40]]), june]), interpolation="linear")
    assert ultimates(results) == approx([100, 60 / 0.75])


def test_a_grid_past_the_limits_is_refused_at_once():
    claims = CLAIMS.with_columns(pl.col("accident_date").str.replace("2021", "1901"))
    with pytest.raises(DataError, match="limits of 1,200 origins"):
        build_triangles(claims, origin_grain="month")
