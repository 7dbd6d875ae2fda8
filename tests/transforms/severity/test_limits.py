import json
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx
from scipy import integrate, optimize, stats

from lossworks.transforms import fit_severity
from support import flags_of, public_data


def factors(results, model, column="ilf"):
    return results.increased_limit_factors.filter(model=model)[column].to_list()


def simulate(seed, size, line="a"):
    rng = np.random.default_rng(seed)
    loss = rng.exponential(rng.choice([2e3, 3e4, 4e5], size, p=[0.6, 0.3, 0.1]))
    deductible, limit = rng.choice([0, 1e3, 1e4], size), rng.choice([1e5, 5e5, 1e6], size)
    payment = np.minimum(loss - deductible, limit)
    rows = pl.DataFrame({"loss": payment, "deductible": deductible, "policy_limit": limit})
    return rows.filter(pl.col("loss") > 0).with_columns(line=pl.lit(line))


def parameters(results, model):
    return json.loads(results.severity_fits.filter(model=model)["parameters"].item())


def test_the_pareto_on_iso_claims_and_the_lognormal_on_wisconsin_claims():
    claims = pl.read_csv(public_data("iso_liability_claims.csv")).select(
        loss="Loss", censored="Censored"
    )
    results = fit_severity(claims, models=["pareto"])
    assert parameters(results, "pareto") == {
        "shape": approx(1.13485, abs=5e-6),
        "scale": approx(14_443, abs=0.5),
    }
    assert results.severity_fits["log_likelihood"].item() == approx(-16_537.356, abs=5e-4)
    claims = (
        pl.read_csv(public_data("wisconsin_claims.csv"), infer_schema_length=None)
        .filter(Year=2010)
        .select(loss="Claim")
    )
    assert parameters(fit_severity(claims), "lognormal") == approx(
        {"mu": 7.804, "sigma": 1.683}, abs=5e-4
    )


def test_mixed_exponential_reaches_the_published_optimum_on_iso_claims():
    claims = pl.read_csv(public_data("iso_liability_claims.csv")).select(
        loss="Loss", censored="Censored"
    )
    results = fit_severity(claims, limits=[250_000, 500_000, 1_000_000])
    fit = results.severity_fits.filter(model="mixed_exponential")
    assert fit["log_likelihood"].item() == approx(-16_533.404, abs=5e-4)
    assert factors(results, "mixed_exponential") == approx([1, 1.336, 1.537, 1.664], abs=5e-4)


def test_empirical_severity_allows_for_limits_and_deductibles():
    claims = pl.DataFrame(
        {
            "loss": [10, 20, 20, 15, 35],
            "deductible": [0, 0, 0, 15, 15],
            "policy_limit": [None, 20, None, None, None],
        }
    )
    # Ground-up 10, 20+, 20, 30, 50. At risk: 3 at 10, 4 at 20, 2 at 30, 1 at 50.
    areas = np.cumsum([10, 10 * 2 / 3, 10 * 2 / 3 * 3 / 4, 20 * 2 / 3 * 3 / 4 / 2])
    results = fit_severity(claims, basic_limit=20, limits=[30, 50])
    assert factors(results, "empirical", "limited_severity") == approx(areas[1:])


def test_no_empirical_factor_above_what_the_data_speaks_for():
    claims = pl.DataFrame({"loss": [10, 50, 100], "policy_limit": [100] * 3})
    results = fit_severity(claims, basic_limit=50, limits=[100, 200])
    assert factors(results, "empirical") == [1, approx(160 / 110), None]
    assert "beyond_data" in flags_of(results.increased_limit_factors.filter(policy_limit=200))


def test_the_fit_recovers_a_known_mixture_and_states_its_true_likelihood():
    claims = simulate(1, 200_000)
    results = fit_severity(claims, limits=[5e5, 1e6])
    means, weights = np.array([2e3, 3e4, 4e5]), np.array([0.6, 0.3, 0.1])
    true = [weights @ (means * (1 - np.exp(-limit / means))) for limit in (1e5, 5e5, 1e6)]
    for model in ("mixed_exponential", "empirical"):
        assert factors(results, model) == approx(np.divide(true, true[0]), rel=0.015)

    fit = results.severity_fits.filter(model="mixed_exponential").row(0, named=True)
    found = json.loads(fit["parameters"])
    w, m = np.array(found["weights"]), np.array(found["means"])
    loss, deductible, limit = claims.drop("line").to_numpy().T
    above = np.exp(-(loss + deductible)[:, None] / m)
    each = np.where(loss >= limit, above @ w, above @ (w / m)) / (
        np.exp(-deductible[:, None] / m) @ w
    )
    assert fit["log_likelihood"] == approx(np.log(each).sum(), abs=1e-3)


@settings(max_examples=5)
@given(st.integers(0, 10_000))
def test_a_batch_equals_its_segments_in_any_order(seed):
    parts = [simulate(seed + n, size, str(n)) for n, size in enumerate([30, 300, 1000])]
    batch = fit_severity(pl.concat(parts).sample(fraction=1, shuffle=True, seed=seed))
    for part in parts:
        own = batch.increased_limit_factors.filter(line=part["line"][0])
        bands = ["ilf_low", "ilf_high"]
        alone = fit_severity(part).increased_limit_factors
        assert_frame_equal(own.drop(bands), alone.drop(bands), rel_tol=1e-4, abs_tol=1e-6)


@pytest.mark.parametrize(
    ("losses", "flag"), [([100.0] * 3, "all_censored"), ([0.0, -5.0, 0.0], "no_usable_claims")]
)
def test_a_segment_that_cannot_be_fitted_is_flagged(losses, flag):
    bad = pl.DataFrame({"loss": losses, "deductible": 0.0, "policy_limit": 100.0, "line": "bad"})
    fits = fit_severity(pl.concat([simulate(1, 500), bad])).severity_fits
    assert flag in flags_of(fits.filter(line="bad"))
    assert fits.filter("selected")["line"].to_list() == ["a"]


FAMILIES = {
    "exponential": (stats.expon, (), {}),
    "lognormal": (stats.lognorm, (1.3,), {"sigma": 1.3}),
    "pareto": (stats.lomax, (1.7,), {"shape": 1.7}),
    "gamma": (stats.gamma, (0.6,), {"shape": 0.6}),
    "weibull": (stats.weibull_min, (0.7,), {"shape": 0.7}),
    "burr": (stats.burr12, (1.4, 0.6), {"shape": 0.6, "power": 1.4}),
    "inverse_exponential": (stats.invweibull, (1,), {}),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_agrees_with_scipy(name):
    family, shapes, named = FAMILIES[name]
    true = family(*shapes, scale=9_000)
    rng = np.random.default_rng(0)
    loss, deductible = true.rvs(3000, random_state=rng), rng.choice([0, 2e3], 3000)
    loss, deductible = np.minimum(loss, 4e4)[loss > deductible], deductible[loss > deductible]

    def cost(at):
        curve = family(*(np.exp(at[1:]) if named else shapes), scale=np.exp(at[0]))
        return -(
            np.where(loss < 4e4, curve.logpdf(loss), curve.logsf(loss)) - curve.logsf(deductible)
        ).sum()

    best = optimize.minimize(
        cost,
        np.log([9_000, *(shapes if named else ())]),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-9},
    )
    claims = pl.DataFrame({"loss": loss, "deductible": deductible, "censored": loss >= 4e4})
    assert fit_severity(claims, ground_up=True, models=[name]).severity_fits[
        "log_likelihood"
    ].item() == approx(-best.fun, abs=1e-5)

    given = named | ({"mu": np.log(9_000)} if name == "lognormal" else {"scale": 9_000})
    table = fit_severity(
        curve={"model": name, "parameters": given},
        limits=[],
        risk_load="variance",
        risk_load_factor=1,
    ).increased_limit_factors
    moments = [
        integrate.quad(lambda x, k=k: k * x ** (k - 1) * true.sf(x), 0, 1e5, points=[1, 1e3])[0]
        for k in (1, 2)
    ]
    assert table["limited_severity", "risk_load"].row(0) == approx(moments, rel=1e-7)


@pytest.mark.parametrize("model", ["lognormal", "mixed_exponential"])
def test_the_bands_cover_the_true_ilfs_nine_times_in_ten(model):
    rng, books, size = np.random.default_rng(5), 400, 1500
    if model == "lognormal":
        loss, given = rng.lognormal(9.5, 1.8, books * size), {"mu": 9.5, "sigma": 1.8}
    else:
        given = {"weights": [0.6, 0.3, 0.1], "means": [2e3, 3e4, 4e5]}
        loss = rng.exponential(rng.choice(given["means"], books * size, p=given["weights"]))
    deductible, limit = rng.choice([0, 1e3, 1e4], len(loss)), rng.choice([1e5, 5e5, 1e6], len(loss))
    claims = pl.DataFrame(
        {
            "line": np.arange(len(loss)) // size,
            "loss": np.minimum(loss - deductible, limit),
            "deductible": deductible,
            "policy_limit": limit,
        }
    )
    limits = {"limits": [5e5, 1e6]}
    true = fit_severity(
        curve={"model": model, "parameters": given}, **limits
    ).increased_limit_factors.select("policy_limit", true="ilf")
    table = fit_severity(claims, models=[model], **limits).increased_limit_factors.filter(
        pl.col("policy_limit") > 1e5, model=model
    )
    scores = (
        table.join(true, on="policy_limit")
        .group_by("policy_limit")
        .agg(
            covered=pl.col("true").is_between("ilf_low", "ilf_high").fill_null(False).mean(),
            bias=(pl.col("ilf") / pl.col("true")).mean(),
        )
    )
    assert scores["covered"].is_between(0.85, 0.95).all(), scores
    assert scores["bias"].to_list() == approx([1, 1], abs=0.01)


def test_the_fit_does_not_depend_on_the_unit():
    claims, amounts = simulate(2, 2000), ["loss", "deductible", "policy_limit"]
    plain = fit_severity(claims, limits=[5e5]).increased_limit_factors
    for unit in (100, 1e-6):
        scaled = fit_severity(
            claims.with_columns(pl.col(amounts) * unit), basic_limit=1e5 * unit, limits=[5e5 * unit]
        )
        assert_frame_equal(
            scaled.increased_limit_factors["ilf", "selected", "flags"],
            plain["ilf", "selected", "flags"],
            rel_tol=1e-5,
        )


def test_thousands_of_ties_equal_one_weighted_row_each():
    sizes, counts = [500.0, 1e3, 5e3, 25e3, 2e5], [4000, 3000, 2000, 500, 50]
    tied = fit_severity(pl.DataFrame({"loss": np.repeat(sizes, counts)}))
    assert_frame_equal(
        tied.increased_limit_factors,
        fit_severity(pl.DataFrame({"loss": sizes, "count": counts})).increased_limit_factors,
        rel_tol=1e-4,
        abs_tol=1e-6,
    )
    assert parameters(tied, "lognormal")["mu"] == approx(np.average(np.log(sizes), weights=counts))


def test_a_loss_at_its_deductible_is_left_out_and_one_at_its_limit_is_censored():
    claims = pl.DataFrame({"loss": [10, 30, 110, 0, -4], "deductible": 10, "policy_limit": 100})
    results = fit_severity(claims, ground_up=True, models=["exponential"], basic_limit=50)
    assert parameters(results, "exponential")["scale"] == approx(20 + 100)
    assert {"claims_left_out", "below_deductibles"} <= flags_of(results.severity_fits)
    assert not results.increased_limit_factors["selected"].any()


def test_three_claims_are_flagged_and_a_fit_that_diverges_is_never_selected():
    results = fit_severity(pl.DataFrame({"loss": [100, 200, 400]}), model="pareto")
    pareto = results.severity_fits.filter(model="pareto")
    assert {"not_converged", "thin_data"} <= flags_of(pareto)
    assert not pareto["selected"].item()
    assert factors(results, "pareto") == [None] * 6
    assert not results.increased_limit_factors["selected"].any()


def test_a_curve_with_no_finite_mean_still_prices_limits():
    table = fit_severity(
        curve={"model": "pareto", "parameters": {"shape": 1, "scale": 1e4}}, limits=[1e6]
    ).increased_limit_factors
    assert table["ilf"][1] == approx(np.log(101) / np.log(11))
    assert table["excess_ratio", "flags"].row(1) == (None, "no_finite_mean")


def test_the_spliced_tail():
    claims = pl.DataFrame({"loss": [1, 2, 20, 40], "censored": [False, False, False, True]})
    results = fit_severity(
        claims, model="empirical_pareto", tail_threshold=10, basic_limit=10, limits=[100]
    )
    shape = 1 / np.log(8)
    assert parameters(results, "empirical_pareto")["shape"] == approx(shape)
    assert factors(results, "empirical_pareto", "limited_severity") == approx(
        [5.75, 5.75 + 5 * (10 ** (1 - shape) - 1) / (1 - shape)]
    )


def test_a_thin_segment_leans_on_its_pool():
    big, small = (
        simulate(1, 5000).with_columns(state=pl.lit("big")),
        simulate(2, 150).with_columns(state=pl.lit("small")),
    )
    options = {"models": ["lognormal"], "limits": [5e5]}
    results = fit_severity(pl.concat([big, small]), segment_by=["line", "state"], **options)
    pool = np.array(
        factors(fit_severity(pl.concat([big, small]), **options), "lognormal", "limited_severity")
    )
    own, z = (
        np.array(factors(results, "lognormal", "limited_severity")[2:]),
        np.sqrt(small.height / 1082),
    )
    assert factors(results, "credibility_weighted", "limited_severity") == approx(
        z * own + (1 - z) * pool
    )
    assert results.severity_fits.filter("selected")["model"].to_list() == [
        "lognormal",
        "credibility_weighted",
    ]


def test_occurrences_trend_and_open_claims():
    claims = pl.DataFrame(
        {
            "loss": [30, 30, 100, 40], "occurrence_id": ["A", "A", None, None], "policy_limit": 100,
            "is_open": [False, False, False, True], "accident_date": [date(2020, 1, 1)] * 3 + [date(2024, 1, 1)],
        }
    )  # fmt: skip
    results = fit_severity(
        claims,
        models=["exponential"],
        trend=0.1,
        as_of=date(2024, 1, 1),
        open_claim_factors={12: 2},
    )
    assert parameters(results, "exponential")["scale"] == approx((160 * 1.1**4 + 80) / 2)


def test_lag_weights_undo_the_lack_of_late_large_claims():
    rows = [
        (year, lag, count)
        for year in (2022, 2023)
        for lag, count in ((0, 80), (1, 20))
        if year + lag <= 2023
    ]
    claims = pl.DataFrame(
        [
            {
                "accident_date": date(y, 3, 1),
                "close_date": date(y + lag, 9, 1),
                "loss": 10 + 90 * lag,
                "count": n,
            }
            for y, lag, n in rows
        ]
    )
    results = fit_severity(
        claims, lag_weights=True, as_of=date(2023, 12, 31), basic_limit=100, limits=[]
    )
    assert factors(results, "empirical", "limited_severity") == approx([0.8 * 10 + 0.2 * 100])


def test_paid_claims_carry_the_alae_of_those_that_were_only_defended():
    losses = np.random.default_rng(0).lognormal(9, 1.5, 500)
    sizes = pl.DataFrame({"loss": [*losses, *[0.0] * 500], "alae": 10_000.0})
    settings = {"basic_limit": 100_000, "limits": [1_000_000], "models": ["lognormal"]}
    found, typed = (
        fit_severity(sizes, alae_per_claim=alae, **settings).increased_limit_factors["ilf"]
        for alae in ("data", 20_000)
    )
    assert found.to_list() == approx(typed.to_list())
