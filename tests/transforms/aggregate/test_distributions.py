import json

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import integrate, special, stats

from lossworks.transforms import build_aggregates, fit_severity, model_charges


def row(count, severity, name="m", **more):
    """count and severity are (model, parameters)."""
    texts = {
        "count_parameters": json.dumps(count[1]),
        "severity_parameters": json.dumps(severity[1]),
    }
    return {"model_id": name, "count_model": count[0], "severity_model": severity[0]} | texts | more


def build(*rows, **settings):
    return build_aggregates(pl.DataFrame(rows), **settings)


def pmf(results):
    return dict(results.aggregate_distributions["loss", "probability"].rows())


def sizes(values, probabilities):
    return "tabulated", {
        "values": list(map(float, values)),
        "probabilities": list(map(float, probabilities)),
    }


def stop_loss(results, method="fft", column="ceded_losses"):
    return results.reinsurance_costs.filter(treaty="stop_loss", method=method)[column].to_list()


ONE = ("tabulated", {"probabilities": [0, 1]})


def test_the_worked_aggregate():
    found = pmf(
        build(
            row(
                ("tabulated", {"probabilities": [0.25, 0.5, 0.25]}),
                sizes([1000, 10_000], [0.9, 0.1]),
            )
        )
    )
    assert found == approx({0: 0.25, 1e3: 0.45, 2e3: 0.2025, 1e4: 0.05, 11e3: 0.045, 2e4: 0.0025})


def test_discretising_by_moments_and_by_rounding():
    uniform = sizes((np.arange(200) + 0.5) / 20, [1 / 200] * 200)
    assert list(pmf(build(row(ONE, uniform, step=1), points=32)).values()) == approx(
        [0.05] + [0.1] * 9 + [0.05]
    )
    rounded = pmf(
        build(
            row(ONE, ("exponential", {"scale": 2}), step=1), discretisation="rounding", points=128
        )
    )
    assert [rounded[0], rounded[1]] == approx([1 - np.exp(-0.25), np.exp(-0.25) - np.exp(-0.75)])


N = np.arange(150)
ETNB = special.binom(N - 1.6, N) * 0.75**N * (N > 0)
COUNTS = {
    "poisson": ({"mean": 2.4}, stats.poisson(2.4).pmf(N)),
    "poisson, zero-modified": (
        {"mean": 2.4, "p0": 0.3},
        np.where(N > 0, 0.7 * stats.poisson(2.4).pmf(N) / -np.expm1(-2.4), 0.3),
    ),
    "negative_binomial": ({"r": 2, "beta": 3}, stats.nbinom(2, 0.25).pmf(N)),
    "negative_binomial, extended": ({"r": -0.6, "beta": 3}, ETNB / ETNB.sum()),
    "binomial": ({"m": 9, "q": 0.2}, stats.binom(9, 0.2).pmf(N)),
    "logarithmic": ({"beta": 4}, stats.logser(0.8).pmf(N)),
}


@pytest.mark.parametrize("name", COUNTS)
@pytest.mark.parametrize("method", ["fft", "panjer"])
def test_each_count_agrees_with_plain_convolution(name, method):
    parameters, chances = COUNTS[name]
    severity, power, plain = np.array([0.1, 0.5, 0.3, 0.1]), np.eye(512)[0], np.zeros(512)
    for chance in chances:
        plain, power = plain + chance * power, np.convolve(power, severity)[:512]
    results = build(
        row((name.split(",")[0], parameters), sizes(range(4), severity)), method=method, points=512
    )
    assert [pmf(results)[x] for x in range(12)] == approx(plain[:12], abs=1e-9)
    mean = plain @ np.arange(512)
    assert results.aggregate_summary["mean", "standard_deviation"].row(0) == approx(
        (mean, np.sqrt(plain @ np.arange(512) ** 2 - mean**2))
    )


def test_a_compound_count():
    secondary = {"secondary_model": "poisson", "secondary_parameters": '{"mean": 0.1}'}
    results = build(row(("poisson", {"mean": 6}), sizes([1], [1]), **secondary))
    none = np.exp(6 * np.expm1(-0.1))
    assert [pmf(results)[0], pmf(results)[1]] == approx([none, none * 0.6 * np.exp(-0.1)])


def test_a_stop_loss_premium_against_its_closed_form():
    results = build(
        row(("negative_binomial", {"r": 15, "beta": 2.4}), ("exponential", {"scale": 3000})),
        stop_loss_retentions=[2e5],
    )
    n = np.arange(1, 400)
    each = 3000 * n * stats.gamma(n + 1, scale=3000).sf(2e5) - 2e5 * stats.gamma(n, scale=3000).sf(
        2e5
    )
    assert stop_loss(results) == approx([stats.nbinom(15, 1 / 3.4).pmf(n) @ each], rel=1e-3)


def test_the_individual_risk_model_and_its_approximations():
    lives = [(4622, 0.01, 1e5), (3540, 0.002, 9e4), (802, 0.01, 2e5), (36, 0.02, 1e6)]
    results = build(
        *(row(("binomial", {"m": m, "q": q}), sizes([b], [1])) for m, q, b in lives),
        stop_loss_retentions=[1e7],
        probabilities=[0.99],
    )
    plain = np.ones(1)
    for m, q, benefit in lives:
        own = np.zeros(1001)
        own[:: int(benefit / 1e4)] = stats.binom(m, q).pmf(
            np.arange(1000 // int(benefit / 1e4) + 1)
        )
        plain = np.convolve(plain, own)[:1001]
    mean, variance = (
        sum(m * q * b for m, q, b in lives),
        sum(m * q * (1 - q) * b * b for m, q, b in lives),
    )
    assert stop_loss(results, column="exceedance_probability") == approx([1 - plain.sum()])
    sigma = np.sqrt(np.log1p(variance / mean**2))
    for name, curve in (
        ("normal", stats.norm(mean, variance**0.5)),
        ("gamma", stats.gamma(mean**2 / variance, scale=variance / mean)),
        ("lognormal", stats.lognorm(sigma, scale=mean / np.exp(sigma**2 / 2))),
    ):
        assert stop_loss(results, name) == approx([integrate.quad(curve.sf, 1e7, 4e7)[0]])
        tail = curve.ppf(0.99) + integrate.quad(curve.sf, curve.ppf(0.99), 4e7)[0] / 0.01
        assert results.aggregate_quantiles.filter(method=name)[
            "value_at_risk", "tail_value_at_risk"
        ].row(0) == approx((curve.ppf(0.99), tail))


LAYER = row(
    ("poisson", {"mean": 20}),
    ("lognormal", {"mu": 9, "sigma": 1.5}),
    policy_limit=5e5,
    deductible=2e3,
)


def test_fft_panjer_and_simulation_agree():
    rng = np.random.default_rng(0)
    year = np.repeat(np.arange(200_000), rng.poisson(20, 200_000))
    years = np.bincount(year, np.clip(rng.lognormal(9, 1.5, len(year)) - 2e3, 0, 5e5))
    fft, panjer = (
        build(LAYER, method=method, points=2048, probabilities=[0.5, 0.99])
        for method in ("fft", "panjer")
    )
    ours = fft.aggregate_quantiles.filter(method="fft")
    assert ours["tail_value_at_risk"].to_list() == approx(
        panjer.aggregate_quantiles.filter(method="panjer")["tail_value_at_risk"].to_list(), rel=1e-7
    )
    assert ours["value_at_risk"].to_list() == approx(np.quantile(years, [0.5, 0.99]), rel=0.01)
    assert ours["tail_value_at_risk"][1] == approx(np.sort(years)[-2000:].mean(), rel=0.01)


def test_a_short_grid_does_not_wrap_around():
    whole, short = (build(LAYER | {"step": 2000}, points=points) for points in (4096, 256))
    assert "beyond_grid" in short.aggregate_summary["flags"].item()
    assert [pmf(short)[x] for x in (1e5, 3e5)] == approx(
        [pmf(whole)[x] for x in (1e5, 3e5)], rel=1e-3
    )
    assert short.aggregate_quantiles.filter(method="fft")["value_at_risk"][-1] is None


def test_bad_and_heavy_models_are_flagged_and_stop_no_other():
    results = build(
        row(("poisson", {"mean": -1}), ("exponential", {"scale": 1}), "bad"),
        row(("poisson", {"mean": 1}), ("exponential", {"scale": 1}), "good"),
        row(("poisson", {"mean": 1}), ("pareto", {"shape": 1.5, "scale": 1}), "heavy"),
    )
    summary = results.aggregate_summary
    assert summary["mean"].to_list() == [None, approx(1), approx(2, rel=1e-5)]
    assert summary["flags"].to_list()[:2] == ["bad_parameters", None]
    assert "no_finite_variance" in summary["flags"][2]


def test_treaty_costs():
    options = {
        "excess_retentions": [100],
        "retained_shares": [0.75],
        "reinsurance_loading": 0.5,
        "ceding_commission": 0.3,
        "expected_loss_ratio": 0.5,
    }
    costs = build(
        row(("poisson", {"mean": 10}), ("exponential", {"scale": 100})), **options
    ).reinsurance_costs
    assert costs["ceded_losses", "ceded_premium", "net_cost"].rows() == [
        approx((1000 / np.e, 1500 / np.e, 500 / np.e)),
        approx((250, 500, 100)),
    ]


def test_modelled_charges_and_aggregate_ilfs_agree_with_simulation():
    curves = fit_severity(
        curve={"model": "lognormal", "parameters": {"mu": 9, "sigma": 1.5}}
    ).severity_curves
    results = model_charges(
        curves,
        contagion=0.1,
        claim_counts=[20],
        loss_limits=[1e5],
        aggregate_limits=[3e5, 6e5],
        maximum_loss=5e6,
    )
    rng = np.random.default_rng(1)
    year = np.repeat(np.arange(200_000), rng.negative_binomial(10, 1 / 3, 200_000))
    years = np.bincount(year, np.minimum(rng.lognormal(9, 1.5, len(year)), 1e5))
    table = results.modelled_charges.filter(loss_limit=1e5)
    for r in (0.5, 1.0, 2.0):
        assert table.filter(entry_ratio=r)["charge"].item() == approx(
            np.maximum(years / years.mean() - r, 0).mean(), abs=2e-3
        )
    charge = table["charge"].to_numpy()
    assert (
        charge[0] == 1 and (np.diff(charge) <= 1e-12).all() and (np.diff(charge, 2) >= -1e-9).all()
    )
    assert results.aggregate_limit_factors["ilf"][1] == approx(
        np.minimum(years, 6e5).mean() / np.minimum(years, 3e5).mean(), rel=3e-3
    )
