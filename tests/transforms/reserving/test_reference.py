"""One insurer's triangle with the reference patterns, and the range around its selection."""

from itertools import accumulate

import numpy as np
import polars as pl
import pytest
import schedule_p
from ordinary_books import Family, simulate, simulate_many
from polars.testing import assert_frame_equal
from pytest import approx

from lossworks.data_contracts.errors import SettingsError
from lossworks.models.reserving.outliers import large_open_claims
from lossworks.transforms import reserve
from lossworks.transforms.reserving import library
from support import flags_of, long, sample, sample_path

FINE = ((np.arange(400) + 0.5) / 400).tolist()


def noisy(seed=0, **family):
    return simulate(Family(claims=100, **family), np.random.default_rng(seed))[0]


def test_the_library_is_what_its_script_builds_and_names_no_company():
    built = schedule_p.patterns(schedule_p.load(1988)).drop("company")
    assert_frame_equal(library.read_patterns(), built)


def test_each_triangle_alone_on_schedule_p():
    rows = schedule_p.load(1988)
    actual = schedule_p.outcomes(rows).filter("screened")

    def read(results):
        wide = results.selected_quantiles.pivot(
            "probability", index=schedule_p.KEY, values="ultimate"
        )
        return wide.join(results.selected_totals, on=schedule_p.KEY)

    screened = rows.join(actual, on=schedule_p.KEY, how="semi")
    found = schedule_p.alone(screened, read, folds=5).join(actual, on=schedule_p.KEY)
    miss = (found["ultimate"] - found["final_reported"]).abs()
    assert (miss / found["premium"]).mean() <= 0.028
    assert miss.sum() / found["premium"].sum() <= 0.008
    assert 0.85 <= found["final_reported"].is_between(found["0.05"], found["0.95"]).mean() <= 0.95


def test_friedlands_medical_malpractice_is_near_its_published_selection():
    rows = (
        pl.read_csv(sample_path("berqsherm"))
        .filter(LOB="MedMal")
        .select(
            origin="AccidentYear",
            valuation_date="DevelopmentYear",
            paid="Paid",
            reported="Incurred",
            reported_count="Reported",
            closed_count="Closed",
        )
    )
    found = reserve(rows, severity_trend=0.15).selected_totals
    assert found["ultimate"].item() == approx(521e6, rel=0.05)


@pytest.mark.parametrize(
    "family",
    [{}, {"measures": "paid"}, {"measures": "reported"}, {"grain": 3, "calendar": "quarter ends"}],
)
def test_the_published_credibility_rebuilds_each_factor(family):
    results = reserve(noisy(**family))
    factors = results.blend_factors.drop_nulls("reference_factor")
    z = pl.col("credibility")
    mixed = z * pl.col("own_factor") + (1 - z) * pl.col("reference_factor")
    # A change of speed moves paid's development by at most a few points a year, for five years.
    gaps = factors.select(
        (pl.col("factor") - mixed).abs() - 6 * (pl.col("speed_change") * (mixed - 1)).abs()
    )
    assert factors["credibility"].min() < 0.9
    assert gaps.max().item() <= 1e-9


def test_a_segment_finds_the_patterns_of_its_own_kind_without_a_name():
    shares = library.patterns("workers_compensation")
    paid, reported = (np.median(own, axis=1) for own in (shares.paid, shares.reported))
    rows = long(
        paid=[list(paid[: 10 - n]) for n in range(10)],
        reported=[list(reported[: 10 - n]) for n in range(10)],
    )
    factors = reserve(rows).blend_factors
    late = factors.filter(pl.col("age") >= 48, measure="paid")
    assert late["reference_factor"].product() - 1 == approx(
        late["own_factor"].product() - 1, rel=0.25
    )
    assert factors["factor"].to_numpy() == approx(factors["own_factor"].to_numpy(), rel=1e-4)


def test_one_setting_turns_the_reference_off_and_the_reserve_without_it_is_published():
    rows = noisy()
    on, off = reserve(rows), reserve(rows, reference_patterns=False)
    assert off.blend_factors["reference_factor"].count() == 0
    assert on.selected_totals["unpaid_without_reference"].item() == approx(
        off.selected_reserves["unpaid"].sum()
    )
    assert on.selected_totals["unpaid"].item() != approx(off.selected_reserves["unpaid"].sum())
    chain_ladders = (own.reserve_estimates.filter(method="chain_ladder") for own in (on, off))
    assert_frame_equal(*chain_ladders)


def test_the_reference_adds_no_history_and_says_nothing_past_ten_years():
    short = reserve(noisy().filter(pl.col("origin").dt.year() > 2021))
    assert short.blend_factors["age"].max() == 36
    assert short.selected_reserves["ibnr"][0] == approx(0, abs=1e-6)
    rng = np.random.default_rng(0)
    rows = long(paid=[list(np.cumsum(rng.gamma(9, 0.7 ** np.arange(14 - n)))) for n in range(14)])
    factors = reserve(rows).blend_factors
    assert factors.drop_nulls("reference_factor")["age"].max() == 108


@pytest.mark.parametrize("measure", ["paid", "reported"])
def test_a_single_loss_run_may_name_a_line(measure):
    rows = long(**{measure: [[None] * (2 - n) + [100] for n in range(3)]})
    results = reserve(rows, benchmark="commercial_auto")
    wide = library.read_patterns().filter(line="commercial_auto")
    factors = [
        (wide[f"{measure}_{age + 12}"] / wide[f"{measure}_{age}"]).median()
        for age in range(12, 120, 12)
    ]
    expected = [100 * np.prod(factors[n:]) for n in (2, 1, 0)]
    assert results.selected_reserves["ultimate"].to_list() == approx(expected)
    assert "American" in " ".join(results.findings.filter(severity="warning")["message"])


def test_a_line_has_no_pattern_for_counts():
    with pytest.raises(SettingsError, match="paid and reported loss alone"):
        reserve(noisy(measures="all"), measures={"closed_count": {"benchmark": "other_liability"}})


def spread(results):
    unpaid = results.selected_quantiles["unpaid"]
    return unpaid.mean(), unpaid.std()


@pytest.mark.parametrize("calendar", ["year ends", "then March", "a changed year end"])
def test_the_selection_is_the_mean_of_its_range_at_any_date(calendar):
    results = reserve(noisy(calendar=calendar), probabilities=FINE)
    totals = results.selected_totals.row(0, named=True)
    assert totals["unpaid"] == approx(results.selected_reserves["unpaid"].sum())
    assert spread(results) == approx((totals["unpaid"], totals["standard_error"]), rel=0.03)
    assert totals["median_unpaid"] == approx(
        results.selected_quantiles["unpaid"].median(), rel=1e-3
    )
    assert totals["median_unpaid"] < totals["unpaid"]


@pytest.mark.parametrize(
    "judgment",
    [{"tail": 1.1}, {"overrides": [{"origin": 2024, "ultimate": 3e6, "reason": "fire"}]}],
)
def test_the_range_follows_a_judgment_and_widens(judgment):
    plain, judged = (reserve(noisy(), probabilities=FINE, **own) for own in ({}, judgment))
    assert spread(judged)[0] == approx(judged.selected_reserves["unpaid"].sum(), rel=0.01)
    assert spread(judged)[1] > 2 * spread(plain)[1]
    assert "judgment_error" in flags_of(judged.selected_quantiles) - flags_of(
        plain.selected_quantiles
    )


@pytest.mark.parametrize(
    "family",
    [
        Family(claims=100),
        Family(claims=2000, speed="slow", measures="paid"),
        Family(claims=100, calendar="then March", basis="policy"),
    ],
)
def test_the_range_holds_the_truth_of_simulated_books(family):
    rows, truth = simulate_many(family, 150, seed=1)
    low, high = (
        reserve(rows, **family.settings)
        .selected_quantiles.filter(probability=p)
        .sort(pl.col("line").cast(int))["ultimate"]
        for p in (0.05, 0.95)
    )
    assert truth["ultimate"].is_between(low, high).mean() >= 0.8


def test_the_books_range_adds_its_segments_at_a_stated_correlation():
    one = noisy()
    rows = pl.concat(one.with_columns(line=line) for line in (1, 2))
    alone = reserve(one)
    assert alone.book_quantiles["unpaid"].to_list() == approx(
        alone.selected_quantiles["unpaid"].to_list()
    )
    assert reserve(rows, correlation=1).book_quantiles["unpaid"].to_list() == approx(
        list(2 * alone.selected_quantiles["unpaid"])
    )
    book = reserve(rows).book_quantiles
    variance = (
        2 * (1 + book["correlation"][0]) * alone.selected_totals["standard_error"].item() ** 2
    )
    assert book["standard_error"][0] == approx(variance**0.5, rel=0.03)


def test_a_segment_with_no_range_stays_in_the_books_total():
    young = long(paid=[[100, 200], [100]]).with_columns(
        origin=pl.date(pl.col("origin").dt.year() + 23, 1, 1), line=2
    )
    rows = pl.concat([noisy().with_columns(line=1), young], how="diagonal_relaxed")
    results = reserve(rows, probabilities=FINE)
    assert results.book_quantiles["unpaid"].mean() == approx(
        results.selected_reserves["unpaid"].sum(), rel=0.01
    )
    assert "segments_left_out" in flags_of(results.book_quantiles)


def bootstrap(rows, **settings):
    return reserve(rows, methods=["chain_ladder", "odp_bootstrap"], **settings)


@pytest.mark.parametrize(
    "settings", [{"factors": {12: 6}}, {"average": "simple"}, {"minimum_factor": 1.2}]
)
def test_the_bootstrap_follows_the_selected_factors(settings):
    results = bootstrap(sample("genins", paid="values"), **settings)
    assert results.reserve_risk["reserve"].item() == approx(
        results.reserve_estimates["unpaid"].sum(), rel=0.03
    )


@pytest.mark.parametrize("book", range(4))
def test_the_bootstrap_on_few_periods_is_steady_across_seeds_or_blank(book):
    rng = np.random.default_rng(book)
    rows = long(
        paid=[list(accumulate(rng.gamma(1.5, 200 * 0.85 ** np.arange(10 - n)))) for n in range(10)]
    )
    risks = pl.concat(bootstrap(rows, periods=3, seed=seed).reserve_risk for seed in range(6))
    given = risks["standard_error"].drop_nulls()
    assert given.to_list() == approx([given.median()] * len(given), rel=0.3)
    assert len(given) == 6 or "unsteady_draws" in flags_of(risks)


def test_a_tail_comes_after_a_lines_pattern_and_own_links_past_it_stand():
    run = long(paid=[[None] * (2 - n) + [100] for n in range(3)])
    plain, tailed = (
        reserve(run, benchmark="other_liability", **own).selected_reserves["ultimate"]
        for own in ({}, {"tail": 1.05})
    )
    assert tailed.to_list() == approx(list(1.05 * plain))
    rows = long(paid=[list(1.02 ** np.arange(13 - n)) for n in range(13)])
    factors = reserve(rows, benchmark="workers_compensation").development_factors
    assert factors.filter(pl.col("age").is_in([120, 132]))["factor"].to_list() == approx([1.02] * 2)


def test_a_line_that_has_closed_has_no_range_to_speak_of():
    rng = np.random.default_rng(0)
    cells = [list(np.cumsum([*rng.gamma(3, [300, 100, 20]), *[0] * (9 - n)])) for n in range(7)]
    totals = reserve(long(paid=cells, reported=cells)).selected_totals
    assert totals["standard_error"].item() < 1e-4 * totals["ultimate"].item()


def test_a_large_claim_that_is_paid_does_not_take_the_range_below_nothing():
    rows = noisy()
    fire = rows.with_columns(
        pl.col("paid", "reported") + 3e6 * (pl.col("origin").dt.year() == 2025)
    )
    plain, burnt = (reserve(own).selected_quantiles["unpaid"] for own in (rows, fire))
    assert burnt[0] > 0.5 * plain[0]


def test_the_books_range_of_unpaid_is_of_the_lines_that_have_it():
    one = noisy().with_columns(line=1)
    both = pl.concat([one, noisy(1).drop("paid").with_columns(line=2)], how="diagonal")
    assert reserve(both).book_quantiles["unpaid"].to_list() == approx(
        reserve(one).book_quantiles["unpaid"].to_list()
    )


def test_an_excluded_origin_gives_the_bootstrap_no_residuals():
    rows = noisy(measures="paid")
    slip = rows.with_columns(
        pl.col("paid") + 5e6 * ((pl.col("origin").dt.year() == 2020) & (pl.col("age") == 36))
    )
    clean, excluded = (
        bootstrap(own, exclude=[{"origin": 2020}]).reserve_risk["standard_error"].item()
        for own in (rows, slip)
    )
    assert excluded == approx(clean, rel=0.05)


@pytest.mark.parametrize("last_age", [123, 132, 168])
def test_a_line_serves_a_loss_run_of_more_than_ten_years(last_age):
    ages = range(last_age, 0, -12)
    rows = pl.DataFrame({"origin": range(2001, 2001 + len(ages)), "age": ages, "paid": 100.0})
    found = reserve(rows, benchmark="commercial_auto").selected_reserves
    ten_years = reserve(rows.filter(pl.col("age") <= 120), benchmark="commercial_auto")
    younger = ten_years.selected_reserves["ultimate"].to_list()
    assert found["ultimate"].to_list() == approx([100] * (len(ages) - len(younger)) + younger)


def error_of(rows, **settings):
    return reserve(rows, **settings).selected_totals["standard_error"].item()


def with_open_claim(size):
    return noisy().with_columns(pl.col("reported") + size * (pl.col("origin").dt.year() == 2025))


def test_a_large_open_claim_is_not_taken_as_certain():
    assert error_of(with_open_claim(1e7)) >= 0.4 * 1e7


def test_an_override_that_settles_it_leaves_a_range_above_nothing():
    settled = [{"origin": 2025, "ultimate": 1.2e6, "reason": "agreed"}]
    open_claim = reserve(with_open_claim(1e7)).selected_quantiles["unpaid"]
    agreed = reserve(with_open_claim(1e7), overrides=settled).selected_quantiles["unpaid"]
    assert agreed.min() > 0
    assert agreed.max() < open_claim.median()


def test_a_typed_factor_is_as_uncertain_as_a_tail():
    assert error_of(noisy(), factors={108: 1.2}) == approx(error_of(noisy(), tail=1.2), rel=0.2)


def test_trimming_the_links_does_not_narrow_the_range():
    rows = simulate_many(Family(claims=100, speed="quick"), 100, seed=0)[0]
    plain, trimmed = (
        reserve(rows, **settings).selected_totals["standard_error"].median()
        for settings in ({}, {"average": "medial", "periods": 5})
    )
    assert trimmed >= 0.9 * plain


def test_the_books_quantiles_add_up_at_a_correlation_of_one_and_are_never_below_a_lines():
    lines = [with_open_claim(1e7), noisy(1), noisy(2)]
    rows = pl.concat(own.with_columns(line=number) for number, own in enumerate(lines))
    together = reserve(rows, correlation=1)
    by_line = together.selected_quantiles["probability", "unpaid"].group_by(
        "probability", maintain_order=True
    )
    assert together.book_quantiles["unpaid"].to_numpy() == approx(
        by_line.sum()["unpaid"].to_numpy()
    )
    assert (reserve(rows).book_quantiles["unpaid"] > by_line.max()["unpaid"]).all()


def test_case_reserves_below_the_usual_are_no_large_claim():
    case = np.full((6, 1, 1), 100.0)
    latest = np.array([[100.0], [100], [100], [100], [100], [20]])
    case[:, 0] = latest
    found = large_open_claims(case, latest, np.zeros((6, 1), dtype=int), np.ones((6, 1)))
    assert not found.any()
