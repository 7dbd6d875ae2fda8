import json

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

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


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_a_batch_equals_its_segments_in_any_order(seed):
    parts = [simulate(seed + n, size, str(n)) for n, size in enumerate([30, 300, 1000])]
    batch = fit_severity(pl.concat(parts).sample(fraction=1, shuffle=True, seed=seed))
    for part in parts:
        own = batch.increased_limit_factors.filter(line=part["line"][0])
        assert_frame_equal(own, fit_severity(part).increased_limit_factors, rel_tol=1e-4)


@pytest.mark.parametrize(
    ("losses", "flag"), [([100.0] * 3, "all_censored"), ([0.0, -5.0, 0.0], "no_usable_claims")]
)
def test_a_segment_that_cannot_be_fitted_is_flagged(losses, flag):
    bad = pl.DataFrame({"loss": losses, "deductible": 0.0, "policy_limit": 100.0, "line": "bad"})
    fits = fit_severity(pl.concat([simulate(1, 500), bad])).severity_fits
    assert flag in flags_of(fits.filter(line="bad"))
    assert fits.filter("selected")["line"].to_list() == ["a"]
