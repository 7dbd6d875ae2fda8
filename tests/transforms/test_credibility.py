import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from lossworks.transforms import weigh_claim_free_years, weigh_experience, weigh_injury_types
from support import public_data


def history(exposure, **amounts):
    exposure = np.atleast_2d(exposure)
    group, period = np.indices(exposure.shape)
    columns = {"group_id": group, "period": period, "exposure": exposure} | amounts
    return pl.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def estimates(rows, method, **settings):
    return weigh_experience(rows, **settings).credibility_estimates.filter(method=method)


def test_the_hachemeister_premiums():
    table = pl.read_csv(public_data("hachemeister.csv")).to_numpy()
    rows = history(table[:, 13:], losses=table[:, 1:13] * table[:, 13:])
    assert estimates(rows, "buhlmann_straub")["estimate"].round().to_list() == [
        2055,
        1524,
        1793,
        1443,
        1603,
    ]


def test_workers_compensation_classes_run_through_the_pipeline(project):
    classes = pl.read_csv(public_data("workers_comp_classes.csv"), infer_schema_length=None)
    project.write(
        "data/loss_experience.csv",
        classes.select(group_id="CL", period="YR", exposure="PR", losses="LOSS"),
    ).run()
    found = project.sql("from credibility_estimates where method = 'buhlmann_straub'")
    assert found["estimate"].count() == classes["CL"].n_unique()
    assert (found["estimate"] * found["exposure"]).sum() == approx(
        classes.filter(pl.col("PR") > 0)["LOSS"].sum()
    )


def test_buhlmann_with_estimated_variances():
    losses = np.array(
        [
            [336, 0, 528, 0, 0],
            [180, 234, 0, 2642, 302],
            [0, 0, 528, 361, 0],
            [443, 729, 1165, 0, 840],
            [0, 0, 0, 0, 0],
            [196, 482, 254, 303, 0],
            [927, 0, 884, 741, 604],
            [0, 601, 105, 130, 327],
        ]
    )
    process = losses.var(axis=1, ddof=1).mean()
    z = 5 / (5 + process / (losses.mean(axis=1).var(ddof=1) - process / 5))
    found = estimates(history(np.ones((8, 5)), losses=losses), "buhlmann")
    assert found["estimate"].to_numpy() == approx(z * losses.mean(axis=1) + (1 - z) * losses.mean())


def test_buhlmann_straub_with_known_variances():
    rows = history([123, 286, 302, 234, 297], losses=[0, 3e5, 2e5, 2e5, 3e5])
    found = estimates(
        rows,
        "buhlmann_straub",
        complement=1243,
        process_variance=81_243_100,
        between_variance=120_384,
    )
    k = 81_243_100 / 120_384
    assert found["estimate"][0] == approx((1e6 + 1243 * k) / (1242 + k))


def test_poisson_credibility_from_one_year():
    counts = np.repeat(np.arange(6), [3951, 1406, 740, 97, 13, 3])
    found = estimates(history(np.ones((len(counts), 1)), claim_count=counts), "poisson")
    assert found["credibility"].to_numpy() == approx(1 - counts.mean() / counts.var(ddof=1))


def test_limited_fluctuation_needs_1191_years_of_nine_deaths_in_seven():
    chance = 9 / 7 / 372
    variance = 372 * chance * (1 - chance) * 98_000**2
    found = estimates(
        history([7], losses=[882_000]),
        "limited_fluctuation",
        probability=0.95,
        process_variance=variance,
    )
    assert 7 / found["credibility"][0] ** 2 == approx(1191.034, abs=0.05)


def test_groups_that_differ_only_by_chance_get_the_mean():
    found = estimates(history(np.ones((2, 2)), losses=[[0, 10], [11, 1]]), "buhlmann_straub")
    assert found.select("estimate", "flags").rows() == [(5.5, "no_spread")] * 2


GRID = np.geomspace(1e-5, 200, 4000)


@pytest.mark.parametrize(
    ("prior", "expected"),
    [
        ({"mean": 1, "variance": 2}, [0.333, 1.000, 0.778, 2.111]),
        (
            {"values": list(GRID), "probabilities": list(stats.lomax(4, scale=3).pdf(GRID) * GRID)},
            [0.433, 0.940, 0.758, 2.011],
        ),
    ],
)
def test_bayesian_frequencies_with_gamma_and_pareto_priors(prior, expected):
    rows = history([[1], [2], [4], [4]], claim_count=[0, 2, 3, 9])
    assert estimates(rows, "bayes", prior={"likelihood": "poisson"} | prior)[
        "estimate"
    ].to_list() == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("likelihood", "prior"),
    [
        ("binomial", stats.beta(3, 7)),
        ("exponential", stats.invgamma(9, scale=4)),
        ("normal", stats.norm(0.5, 0.08)),
    ],
)
def test_conjugate_premiums_agree_with_integration(likelihood, prior):
    rows, values = (
        history([5], claim_count=[2], losses=[2]),
        prior.ppf((np.arange(20_000) + 0.5) / 20_000),
    )
    forms = (
        {"mean": prior.mean(), "variance": prior.var()},
        {"values": list(values), "probabilities": [1] * len(values)},
    )
    exact, summed = (
        estimates(rows, "bayes", prior={"likelihood": likelihood, "process_variance": 0.1} | f)[
            "estimate"
        ][0]
        for f in forms
    )
    assert exact == approx(summed, rel=1e-4)


def test_bailey_and_simon():
    rows = pl.DataFrame(
        {
            "claim_free_years": [3, 2, 1, 0],
            "exposure": [250, 100, 100, 150],
            "claim_count": [1200, 625, 750, 1500],
        }
    )
    found = weigh_claim_free_years(rows).merit_credibility
    assert found["credibility"].round(4).to_list() == [0.1575, 0.2323, 0.2933]
    assert 1000 * found["mod"][1] == approx(767.75, abs=0.005)
    rows = rows.with_columns(
        exposure=pl.Series([500, 150, 200, 300]), claim_count=pl.Series([240, 125, 190, 300])
    )
    assert weigh_claim_free_years(rows).merit_credibility["relative_credibility"].round(
        2
    ).to_list() == [1, 2.01, 2.91]


def injuries(counts, types):
    code, period, kind = np.indices(np.shape(counts))
    return pl.DataFrame(
        {
            "hazard_group": "X",
            "class_code": code.ravel(),
            "period": period.ravel(),
            "injury_type": np.array(types)[kind.ravel()],
            "claim_count": np.ravel(counts),
        }
    )


def test_couret_and_venter_with_given_weights():
    rows = injuries(
        [[[2, 10, 1000], [1, 12, 1000]], [[3, 10, 1000], [2, 13, 1000]]], ["F", "PT", "TT"]
    )
    found = weigh_injury_types(
        rows, base_injury_type="TT", injury_weights={"PT": {"F": 0.2, "PT": 0.3}}
    ).injury_ratios
    assert found.filter(class_code="1", injury_type="PT")["estimate"][0] == approx(0.011425)


def test_the_excess_cost_of_a_class_with_more_permanent_total_claims():
    rows = injuries([[[60, 69, 850, 10_000]], [[60, 51, 850, 10_000]]], ["F", "PT", "major", "TT"])
    costs = {"F": 800_000 * 0.73, "PT": 1_000_000 * 0.78, "major": 300_000 * 0.43}
    weights = {"F": {}, "major": {}, "PT": {"PT": 1}}
    found = weigh_injury_types(
        rows, base_injury_type="TT", injury_weights=weights, injury_costs=costs
    ).injury_ratios
    assert 0.0002 * 100_000 * found.filter(class_code="0")["expected_cost"].sum() == approx(397_020)


def test_estimated_weights_borrow_from_commoner_injuries():
    rng = np.random.default_rng(1)
    hazard = rng.gamma(10, 0.1, 400)
    means = np.stack([2 * hazard, 60 * hazard, 500 + 0 * hazard], axis=1)
    rows = injuries(rng.poisson(means[:, None], (400, 5, 3)), ["F", "major", "TT"])

    def error(rows):
        found = weigh_injury_types(rows, base_injury_type="TT").injury_ratios.filter(
            injury_type="F"
        )
        return np.mean(
            (found.sort(pl.col("class_code").cast(int))["estimate"].to_numpy() - hazard / 250) ** 2
        )

    assert error(rows) < error(rows.filter(pl.col("injury_type") != "major")) / 4


def test_shifting_parameters():
    premium = [[12_033, 13_812, 13_985, 16_444, 17_507], [1766, 1819, 1751, 1710, 1673]]
    rows = history(premium, claim_count=[[170, 210, 210, 240, 250], [170, 172, 201, 195, 198]])
    tests = weigh_experience(rows).shift_tests
    expected = [
        stats.chisquare(c, np.array(p) * sum(c) / sum(p)).statistic
        for p, c in zip(premium, rows["claim_count"].to_numpy().reshape(2, 5), strict=True)
    ]
    assert tests["chi_square"].to_list() == approx(expected)
    assert tests["chi_square"].round(1).to_list() == [0.8, 8.3]
    assert (tests["p_value"] < 0.1).to_list() == [False, True]
    errors = weigh_experience(rows.filter(group_id=1)).credibility_errors["mean_squared_error"]
    assert (errors[5], errors[9]) == approx((0.000190, 0.000164), abs=1e-6)


def test_least_squares_year_weights():
    found = weigh_experience(
        history([1, 1], losses=[1, 2]),
        delay=3,
        covariances=[0.0013, 0.0006, 0.00055, 0.0005, 0.00045],
    )
    assert found.year_weights["weight"].round(3).to_list() == [0.536, 0.464]
