from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from lossworks.transforms import reserve
from support import flags_of, long, public_data, random_triangles, sample, schedule_p_files


def risk(triangle, method, **settings):
    return reserve(triangle, methods=[method], **settings).reserve_risk.row(0, named=True)


@pytest.mark.parametrize(("name", "published"), [("raa", 26_909.01), ("genins", 2_447_094.86)])
def test_mack_matches_published_errors(name, published):
    assert risk(sample(name, paid="values"), "mack")["standard_error"] == approx(
        published, abs=0.005
    )


@pytest.mark.parametrize(
    ("measure", "file"), [("paid", "mack_paid"), ("reported", "mack_incurred")]
)
def test_mack_matches_meyers_on_200_triangles(measure, file):
    published = pl.read_csv(public_data(f"meyers/{file}.csv"))
    lines = (
        pl.read_csv(public_data("meyers/200_triangles.csv"))
        .select(Line="line", line="lob")
        .unique()
    )
    published = published.join(lines, on="Line").rename({"Group": "company"})
    # Meyers set values below 1 to 1.
    rows = schedule_p_files().select(
        "company", "line", "origin", "age", pl.col(measure).clip(lower_bound=1)
    )
    results = reserve(
        rows,
        segment_by=["company", "line"],
        as_of=date(1997, 12, 31),
        methods=["chain_ladder", "mack"],
    )
    totals = results.reserve_estimates.group_by("company", "line").agg(pl.sum("ultimate"))
    both = published.join(totals, on=["company", "line"]).join(
        results.reserve_risk, on=["company", "line"]
    )
    assert both.height == 200
    assert both["ultimate"].to_numpy() == approx(both["Mack.Estimate"].to_numpy(), abs=1)
    assert both["standard_error"].to_numpy() == approx(both["Mack.SE"].to_numpy(), abs=1)


@pytest.mark.parametrize("average", ["volume", "simple", "regression"])
@pytest.mark.parametrize("sigma", ["mack", "log_linear"])
def test_mack_by_origin_agrees_with_chainladder(average, sigma):
    import chainladder as cl

    fitted = cl.Development(
        average=average, sigma_interpolation=sigma.replace("_", "-")
    ).fit_transform(cl.load_sample("genins"))
    peer = cl.MackChainladder().fit(fitted)
    results = reserve(
        sample("genins", paid="values"), methods=["mack"], average=average, last_sigma=sigma
    )
    assert results.mack_errors["standard_error"].to_numpy() == approx(
        np.nan_to_num(peer.summary_.values[0, 0, :, -1]), rel=1e-9
    )
    assert results.reserve_risk["standard_error"].item() == approx(
        peer.total_mack_std_err_.iloc[0, 0], rel=1e-9
    )


def test_one_year_error_matches_merz_and_wuthrich():
    # Their table 4 has 81,080 for one year and 108,401 for Mack.
    triangle = sample("mw2008", paid="values")
    assert risk(triangle, "merz_wuthrich")["standard_error"] == approx(81_080, abs=1)
    assert risk(triangle, "mack")["standard_error"] == approx(108_401, abs=1)


def bootstrap_by_hand(cumulative, draws):
    """England and Verrall's steps, with a gamma draw for every future cell."""
    rng, n = np.random.default_rng(7), len(cumulative)
    past = ~np.isnan(cumulative)

    def fit(c):
        return [
            c[..., : n - k - 1, k + 1].sum(-1) / c[..., : n - k - 1, k].sum(-1)
            for k in range(n - 1)
        ]

    fitted = cumulative.copy()
    for k, factor in reversed(list(enumerate(fit(cumulative)))):
        fitted[: n - k - 1, k] = fitted[: n - k - 1, k + 1] / factor
    mean = np.diff(fitted, prepend=0)
    residuals = ((np.diff(cumulative, prepend=0) - mean) / np.sqrt(abs(mean)))[past]
    freedom = past.sum() - (2 * n - 1)
    scale = (residuals**2).sum() / freedom
    pseudo = (
        mean
        + rng.choice(residuals * np.sqrt(past.sum() / freedom), (draws, n, n)) * np.sqrt(abs(mean))
    ).cumsum(-1)
    for k, factor in enumerate(fit(pseudo)):
        pseudo[:, n - k - 1 :, k + 1] = pseudo[:, n - k - 1 :, k] * factor[:, None]
    future = np.diff(pseudo, prepend=0)[:, ~past]
    return (np.sign(future) * rng.gamma(abs(future) / scale, scale)).sum(axis=1)


@pytest.mark.parametrize("name", ["genins", "ukmotor", "abc"])
def test_the_bootstrap_agrees_with_a_plain_one_within_simulation_error(name):
    rows, draws = sample(name, paid="values"), 40_000
    cumulative = (
        rows.sort("origin", "valuation_date")
        .with_columns(k=pl.col("valuation_date") - pl.col("origin"))
        .pivot("k", index="origin", values="paid")
    )
    plain = bootstrap_by_hand(cumulative.drop("origin").to_numpy(), draws)
    results = reserve(rows, methods=["odp_bootstrap"], draws=draws)
    ours = results.reserve_risk.row(0, named=True)
    error = 4 * plain.std() * np.sqrt(2 / draws)
    assert ours["reserve"] == approx(plain.mean(), abs=error)
    assert ours["standard_error"] == approx(plain.std(), abs=error)
    assert results.reserve_quantiles["reserve"].to_list()[:4] == approx(
        np.quantile(plain, [0.05, 0.5, 0.75, 0.95]), abs=2.5 * error
    )


def test_the_seed_decides_the_draws_and_degenerate_ones_are_counted():
    triangle = long(paid=[[1, 90, 100, 101], [40, 45, 140], [2, 5], [30]])
    first = risk(triangle, "odp_bootstrap")
    assert first == risk(triangle, "odp_bootstrap")
    assert first["reserve"] != risk(triangle, "odp_bootstrap", seed=1)["reserve"]
    assert 10 < first["degenerate_draws"] < 500
    assert "degenerate_draws" in first["flags"]


def test_mack_quantiles_are_lognormal():
    results = reserve(sample("genins", paid="values"), methods=["mack"], probabilities=[0.5, 0.995])
    mean, error = results.reserve_risk["reserve", "standard_error"].row(0)
    median, high = results.reserve_quantiles["reserve"]
    curve = stats.lognorm(np.log(high / median) / stats.norm.ppf(0.995), scale=median)
    assert (curve.mean(), curve.std()) == approx((mean, error))


def test_the_portfolio_total_states_its_correlation_and_what_it_leaves_out():
    bad = long(2009, paid=[[1, 2], [3]]).with_columns(line=pl.lit("too short"))
    triangles = pl.concat([random_triangles(1, 2, rough=False).select(bad.columns), bad])
    results = reserve(triangles, methods=["mack"], correlation=0.3)
    a, b = results.reserve_risk["standard_error"].drop_nulls()
    total = results.portfolio_risk.row(0, named=True)
    assert (total["correlation"], total["segments_left_out"]) == (0.3, 1)
    assert total["standard_error"] == approx(np.sqrt(a * a + b * b + 0.6 * a * b))
    assert "segments_left_out" in flags_of(results.portfolio_quantiles)
    assert reserve(triangles, methods=["mack"]).portfolio_risk[
        "standard_error"
    ].to_list() == approx([np.hypot(a, b), a + b])
