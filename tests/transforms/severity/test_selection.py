"""The choice of curve, set beside the claims' own limited means."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import fit_severity
from support import flags_of, public_data


def spiked(seed=0):
    """A spike of routine claims, which a curve can fit well and still miss the tail."""
    rng = np.random.default_rng(seed)
    parts = ((7, 0.12, 3000), (6.7, 1.0, 4500), (9.2, 1.5, 350))
    return np.concatenate([rng.lognormal(*part) for part in parts])


def ilf_of(sizes, limit, basic):
    return np.minimum(sizes, limit).mean() / np.minimum(sizes, basic).mean()


def said(results):
    return " ".join(results.findings.filter(severity="warning")["message"])


def test_a_curve_that_the_claims_contradict_is_selected_only_by_name():
    claims, limits = pl.DataFrame({"loss": spiked()}), {"basic_limit": 1e4, "limits": [2e5]}
    chosen = fit_severity(claims, **limits).increased_limit_factors.filter("selected")
    true = ilf_of(spiked(), 2e5, 1e4)
    assert chosen["ilf"][-1] == approx(true, rel=0.04)
    assert chosen["ilf_low"][-1] < true < chosen["ilf_high"][-1]
    named = fit_severity(claims, model="burr", **limits)
    assert set(named.increased_limit_factors.filter("selected")["model"]) == {"burr"}
    assert "standard errors from the claims" in said(named)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("iso_liability_claims.csv", {"loss": "Loss", "censored": "Censored"}),
        ("wisconsin_claims.csv", {"loss": "Claim"}),
    ],
)
def test_on_real_claims_the_selection_is_within_the_claims_sampling_error(name, columns):
    claims = pl.read_csv(public_data(name), infer_schema_length=None).select(**columns)
    factors = fit_severity(claims, limits=[2.5e5, 5e5, 1e6]).increased_limit_factors
    sizes, rng = claims["loss"].to_numpy(), np.random.default_rng(0)
    for limit, ilf in factors.filter("selected")["policy_limit", "ilf"].rows()[1:]:
        error = np.std([ilf_of(rng.choice(sizes, len(sizes)), limit, 1e5) for _ in range(200)])
        empirical = factors.filter(model="empirical", policy_limit=limit)["ilf"].item()
        assert abs(ilf - empirical) <= error
    assert factors.filter("selected").height == 4


@pytest.mark.parametrize(("deductible", "is_priced"), [(500.0, True), (25_000.0, False)])
def test_only_a_sizeable_deductible_stops_the_curve_from_pricing(deductible, is_priced):
    sizes = np.random.default_rng(0).lognormal(9.5, 1.5, 10_000)
    claims = pl.DataFrame(
        {"loss": sizes[sizes > deductible] - deductible, "deductible": deductible}
    )
    results = fit_severity(claims, limits=[5e5])
    chosen = results.increased_limit_factors.filter("selected", policy_limit=5e5)["ilf"]
    assert chosen.to_list() == approx([ilf_of(sizes, 5e5, 1e5)] * is_priced, rel=0.03)
    assert bool(results.severity_curves.height) == is_priced
    assert ("below_deductibles" in flags_of(results.severity_fits)) != is_priced


@pytest.mark.parametrize("threshold", [0, 10_000])
def test_a_threshold_that_was_not_declared(threshold):
    sizes = np.random.default_rng(0).lognormal(9, 1.5, 3000)
    results = fit_severity(pl.DataFrame({"loss": sizes[sizes > threshold]}))
    assert ("seem to start at 10,0" in said(results)) == bool(threshold)


@pytest.mark.parametrize(
    ("trend", "settings", "is_warned"),
    [(0.1, {}, True), (0, {}, False), (0.1, {"trend": 0}, False)],
)
def test_a_trend_that_was_not_set(trend, settings, is_warned):
    days = np.arange(3650).repeat(4)
    sizes = np.tile([1e3, 3e3, 9e3, 27e3], 3650) * (1 + trend) ** (days / 365.25)
    dates = [date(2015, 1, 1) + timedelta(int(day)) for day in days]
    results = fit_severity(pl.DataFrame({"loss": sizes, "accident_date": dates}), **settings)
    assert ("change by +10.0% a year" in said(results)) == is_warned
