from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import SettingsError, reserve
from support import flags_of, long, random_triangles, sample, ultimates

SMALL = long(paid=[[100, 200, 220, 231], [100, 150, 180], [200, 240], [300]])


def factors(triangle, **settings):
    return reserve(triangle, **settings).development_factors["factor"].to_list()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"average": "simple"}, {"average": "simple"}),
        ({"average": "regression"}, {"average": "regression"}),
        ({"average": "geometric"}, {"average": "geometric"}),
        ({"periods": 3}, {"n_periods": 3}),
        ({"average": "medial"}, {"average": "simple", "drop_high": 1, "drop_low": 1}),
        ({"periods": 5, "exclude_high": 1}, {"n_periods": 5, "drop_high": 1}),
        ({"exclude": [{"origin": 1982, "age": 12}]}, {"drop": ("1982", 12)}),
        ({"exclude": [{"valuation": 1986}]}, {"drop_valuation": "1985"}),
    ],
)
def test_averages_and_exclusions_agree_with_chainladder(ours, theirs):
    import chainladder as cl

    peer = cl.Development(**theirs).fit(cl.load_sample("raa")).ldf_.values.ravel()
    assert factors(sample("raa", paid="values"), **ours)[:-1] == approx(peer, rel=1e-9)


@pytest.mark.parametrize("tail", ["exponential", "inverse_power", "bondy"])
def test_tails_agree_with_chainladder(tail):
    import chainladder as cl

    model = cl.TailBondy() if tail == "bondy" else cl.TailCurve(tail)
    peer = model.fit(cl.load_sample("genins")).tail_.iloc[0, 0]
    assert factors(sample("genins", paid="values"), tail=tail)[-1] == approx(peer, rel=1e-9)


def test_link_ratios_show_which_were_used():
    links = reserve(SMALL, exclude=[{"origin": 2002}]).link_ratios
    assert links["link_ratio"].to_list() == approx([2, 1.1, 1.05, 1.5, 1.2, 1.2])
    assert links["used"].to_list() == [True, True, True, False, False, True]


def test_typed_factors_replace_averages_and_extend_the_triangle():
    assert factors(SMALL, factors={24: 1.3, 48: 1.02, 60: 1.01}) == approx(
        [590 / 400, 1.3, 1.05, 1.0302]
    )


def test_a_benchmark_is_interpolated_weighted_and_gives_the_tail():
    benchmark = {6: 4, 18: 2, 24: 1.6, 36: 1.25, 48: 1.1}
    theirs = [1 / 0.375 / 1.6, 1.6 / 1.25, 1.25 / 1.1, 1.1]
    assert factors(SMALL, benchmark=benchmark, interpolation="linear") == approx(theirs)
    assert factors(SMALL, benchmark=benchmark, benchmark_weight=0.5, interpolation="linear")[
        0
    ] == approx((theirs[0] + 1.475) / 2)
    assert factors(SMALL, benchmark=benchmark, interpolation="exponential")[0] == approx(
        (1 + 3**0.5) / 1.6
    )


def test_settings_for_one_measure():
    both = SMALL.with_columns(reported="paid", reported_count="paid")
    table = reserve(
        both, tail=1.1, measures={"reported": {"tail": 1.02}}
    ).development_factors.filter(age=48)
    assert dict(table["measure", "factor"].rows()) == {
        "paid": 1.1,
        "reported": 1.02,
        "reported_count": 1,
    }


def test_selection_by_weights_maturity_and_override():
    results = reserve(
        SMALL.with_columns(earned_premium=500),
        methods=["chain_ladder"],
        expected_loss_ratio=0.8,
        selection=[
            {"to_age": 24, "weights": {"paid": {"chain_ladder": 0.25, "expected_loss": 0.75}}}
        ],
        overrides=[{"origin": 2004, "ultimate": 999, "reason": "A known large loss"}],
    )
    selected = results.selected_reserves
    assert selected["ultimate"].to_list() == approx([231, 189, 0.25 * 288 + 0.75 * 400, 999])
    assert selected["basis"].to_list()[2:] == [
        "0.25 paid chain_ladder, 0.75 paid expected_loss",
        "override: A known large loss",
    ]


def test_judgments_that_cannot_apply_are_refused_or_reported():
    with pytest.raises(SettingsError, match=r"add up to 0\.9"):
        reserve(SMALL, selection=[{"weights": {"paid": {"chain_ladder": 0.9}}}])
    with pytest.raises(SettingsError, match="cannot run"):
        reserve(SMALL, selection=[{"weights": {"paid": {"cape_cod": 1}}}])
    with pytest.raises(SettingsError, match="reason"):
        reserve(SMALL, overrides=[{"origin": 2004, "ultimate": 1}])
    with pytest.raises(SettingsError, match="fits 2 segments"):
        reserve(
            random_triangles(1, 2, rough=False),
            overrides=[{"origin": 2010, "ultimate": 1, "reason": "x"}],
        )
    notes = reserve(SMALL, exclude=[{"origin": 1904}], factors={13: 2}).notes
    assert sum("fits nothing" in note.message for note in notes) == 2


def awkward(paid):
    """The same triangle with everything that every method needs."""
    frame = paid if isinstance(paid, pl.DataFrame) else long(paid=paid)
    counts = 100 - 600 / pl.col("age")
    return frame.with_columns(
        reported=pl.col("paid") * 1.2,
        earned_premium=500.0,
        reported_count=counts,
        closed_count=counts - 240 / pl.col("age"),
    )


AWKWARD = {
    "nothing at the first age": (
        [[0, 100, 110], [50, 100], [60]],
        {},
        [110, 110, 264],
        "growth_from_zero",
    ),
    "zero latest": ([[100, 200], [0]], {}, [200, 0], "zero_latest"),
    "negative increments": ([[100, 90, 81], [200, 180], [50]], {}, [81, 162, 40.5], None),
    "one origin": ([[100, 150, 160]], {}, [160], "no_tail"),
    "one diagonal": ([[None, None, 300], [None, 200], [100]], {}, [None, None, None], "no_factor"),
    "latest origin absent": ([[100, 200, 220], [100, 200]], {}, [220, 220], "later_origins_absent"),
    "no late variation": (
        [[10, 20, 20, 20], [10, 30, 30], [10, 25], [10]],
        {},
        [20, 30, 25, 25],
        None,
    ),
    "empty window": (
        SMALL,
        {"periods": 1, "exclude": [{"origin": 2003}]},
        [231, 189, 302.4, None],
        "all_links_excluded",
    ),
    "tail on factors below 1": (
        [[100, 99, 98], [100, 99], [100]],
        {"tail": "exponential"},
        [98] * 3,
        "tail_not_fitted",
    ),
    "tail on factors at 1": (
        [[100, 150, 150, 150], [100, 150, 150], [100, 150], [100]],
        {"tail": "inverse_power"},
        [150] * 4,
        "tail_not_fitted",
    ),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_triangles_that_break_other_tools(case):
    paid, settings, expected, flag = AWKWARD[case]
    results = reserve(awkward(paid), expected_loss_ratio=0.7, severity_trend=0.03, **settings)
    assert ultimates(results) == [value if value is None else approx(value) for value in expected]
    assert flag is None or flag in flags_of(results.reserve_estimates) | flags_of(
        results.reserve_risk
    )
    for name, table in results.tables().items():
        assert all(column.is_finite().all() for column in table.select(pl.col(pl.Float64))), name
    for table, column in (
        (results.reserve_estimates, "ultimate"),
        (results.reserve_risk, "standard_error"),
    ):
        assert table.filter(pl.col(column).is_null())["flags"].null_count() == 0


def test_no_late_variation_gives_a_last_sigma_of_zero():
    errors = reserve(long(paid=AWKWARD["no late variation"][0])).mack_errors
    # sigma2 = 10 x (0.25 + 0.25) / 2; process 2.5 x 10, parameter 2.5 x 100 / 30.
    assert errors["standard_error"].to_list() == approx([0, 0, 0, np.sqrt(25 + 250 / 30)])


def test_a_closed_count_beyond_its_row_is_extrapolated_and_flagged():
    triangle = long(
        paid=[[100, 200], [50]], closed_count=[[50, 100], [25]], reported_count=[[100, 100], [100]]
    )
    for rule, paid in (("linear", 50), ("exponential", 100 / 2**0.5), ("ratio", 50)):
        results = reserve(triangle, paid_interpolation=rule)
        assert results.adjusted_triangles["paid"].to_list() == approx([paid, 200, 50])
        assert "extrapolated" in flags_of(
            results.reserve_estimates.filter(method="berquist_sherman_settlement")
        )


def test_every_table_is_the_same_on_a_quarterly_grain():
    yearly = random_triangles(3, 2, rough=False)
    year = pl.col("origin").dt.year() - 2004
    quarterly = yearly.with_columns(
        origin=pl.date(2004 + year // 4, year % 4 * 3 + 1, 1), age=pl.col("age") // 4
    )
    settings = {
        "expected_loss_ratio": 0.7,
        "severity_trend": 0,
        "tail": "exponential",
        "methods": [
            "chain_ladder",
            "cape_cod",
            "closure",
            "clark_ldf",
            "munich_chain_ladder",
            "mack",
            "odp_bootstrap",
        ],
    }
    one, other = (
        reserve(yearly, **settings),
        reserve(quarterly, **settings, as_of=date(2005, 9, 30)),
    )
    assert other.reserve_estimates["ultimate"].to_list() == approx(
        one.reserve_estimates["ultimate"].to_list(), rel=1e-6
    )
    assert other.reserve_risk["standard_error"].to_list() == approx(
        one.reserve_risk["standard_error"].to_list(), rel=1e-6
    )
