import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from pytest import approx

from lossworks.transforms import fit_models, relate_one_way
from support import flags_of, public_data


def fit(rows, settings=None, **model):
    return fit_models(
        pl.DataFrame(rows),
        models=[{"name": "m"} | model],
        **{"holdout_share": 0} | (settings or {}),
    )


@pytest.mark.parametrize("family", ["poisson", "gamma", "tweedie", "logistic"])
def test_wisconsin_coefficients_agree_with_statsmodels(family):
    rows = pl.read_csv(public_data("wisconsin_policies.csv"), infer_schema_length=None).rename(
        {"Freq": "claim_count", "y": "losses"}
    )
    rows = rows.with_columns(
        factor=pl.col("Deduct") ** -0.2, exposure=0.25 + pl.col("PolicyNum") % 4 / 4
    )
    found = fit(
        rows,
        {"base_levels": {"Year": "2006"}},
        family=family,
        numeric=["LnCoverage", "NoClaimCredit"],
        categorical=["Year"],
        offsets=["factor"],
    )
    rows = (
        rows.filter(pl.col("losses") > 0, pl.col("claim_count") > 0) if family == "gamma" else rows
    )
    x = (
        rows.select(
            pl.lit(1.0),
            "LnCoverage",
            "NoClaimCredit",
            *((pl.col("Year") == y).alias(str(y)) for y in range(2007, 2011)),
        )
        .cast(pl.Float64)
        .to_numpy()
    )
    count, loss, exposure = (rows[c].to_numpy() for c in ("claim_count", "losses", "exposure"))
    link = sm.families.links.Log()
    amount, weight, errors = {
        "poisson": (count, exposure, sm.families.Poisson()),
        "gamma": (loss, count, sm.families.Gamma(link)),
        "tweedie": (loss, exposure, sm.families.Tweedie(link, 1.5)),
        "logistic": (count > 0, np.ones(len(x)), sm.families.Binomial()),
    }[family]
    peer = sm.GLM(
        amount / weight, x, errors, offset=np.log(rows["factor"].to_numpy()), var_weights=weight
    ).fit(scale=None if family == "logistic" else "X2", tol=1e-12, maxiter=500)
    ours = found.rating_tables.drop_nulls("standard_error")
    assert ours["coefficient"].to_numpy() == approx(peer.params, abs=1e-5)
    assert ours["standard_error"].to_numpy() == approx(peer.bse, rel=1e-4)


def test_the_demos_true_relativities_are_recovered(demo):
    found = demo.sql(
        "select relativity from rating_tables where model = 'frequency' and variable = 'state' order by level"
    )
    # Risks differ by a gamma of shape 5, which leaves each relativity a sampling error near 6%.
    assert found["relativity"].to_list() == approx([1, 1.25, 0.8, 1.1], rel=0.12)


CELLS = {
    "area": list("aabbcd"),
    "exposure": [1, 0.5, 2, 0, 1, 1],
    "claim_count": [1, 2, 8, 3, 0, 1],
    "holdout": [False] * 5 + [True],
}


def test_awkward_records_get_a_right_answer_or_a_flag():
    found = fit(
        pl.DataFrame(CELLS, strict=False).with_columns(twin="area"),
        family="poisson",
        categorical=["area", "twin"],
    )
    assert found.model_scores["predicted"][:4].to_list() == approx([2, 2, 4, 4])
    assert found.model_scores["flags"].to_list() == [
        None,
        None,
        None,
        "unusable_record",
        "unscored",
        "unscored",
    ]
    assert flags_of(found.rating_tables) == {"base_level", "collinear", "no_finite_estimate"}


@pytest.mark.parametrize("model", [{"family": "logistic"}, {"family": "poisson", "iterations": 1}])
def test_a_fit_with_no_answer_scores_nothing(model):
    found = fit(
        {"x": [1, 2, 3, 4, 5, 6], "claim_count": [0, 0, 0, 1, 9, 70]}, numeric=["x"], **model
    )
    assert (
        "fit_failed" in flags_of(found.model_fits) and found.model_scores["predicted"].count() == 0
    )


def test_scoring_with_your_own_coefficients():
    found = fit(
        {"age": [25, 35], "married": [1, 0]},
        family="gamma",
        coefficients={"intercept": 5.8, "age": 0.1, "married": -0.15},
    )
    assert found.model_scores["predicted"].round(2).to_list() == [3463.38, 10_938.02]
    own = {"intercept": 4.605, "age": 0.01, "extinguisher": {"yes": 0, "no": 0.182}}
    found = fit(
        {"age": [2], "extinguisher": "no", "deductible": 500.0},
        coefficients=own,
        offset_tables={"deductible": {"500": 1.15}},
    )
    assert np.log(found.model_scores["predicted"][0]) == approx(4.9468, abs=5e-5)
    assert found.rating_tables["relativity"].round(3).to_list()[1:] == [1.01, 1, 1.2]


def test_the_quantile_chart():
    rows = {
        "p": [362, 780, 849, 138, 343, 989, 381, 716, 696, 685],
        "losses": [628, 635, 306, 126, 239, 835, 515, 143, 738, 388],
    }
    chart = fit(rows, {"quantiles": 5}, prediction="p").lift_charts
    assert (chart["predicted"] / np.mean(rows["p"])).to_list() == approx(
        [0.4050, 0.6255, 1.1627, 1.2595, 1.5474], abs=1e-4
    )
    assert (chart["actual"] / np.mean(rows["p"])).to_list() == approx(
        [0.3073, 0.9623, 0.9480, 0.6550, 0.9606], abs=1e-4
    )


def test_the_double_lift_chart():
    rows = pl.DataFrame(
        {
            "a": [1080, 1210, 1590, 1130, 1320, 920, 930, 1360, 860, 730],
            "b": [1000, 1280, 1460, 970, 1240, 830, 780, 1460, 740, 570],
            "losses": [990, 1170, 1490, 1230, 1330, 920, 920, 1350, 870, 660],
        }
    )
    chart = fit_models(
        rows, quantiles=5, models=[{"name": n, "prediction": n} for n in "ba"]
    ).lift_charts.filter(chart="double_lift")
    assert chart.select("predicted", "rival_predicted", "actual").rows() == [
        (1285, 1370, 1260),
        (1200, 1120, 1160),
        (1255, 1145, 1205),
        (995, 855, 1050),
        (830, 675, 790),
    ]


def test_the_loss_ratio_chart():
    rows = {
        "premium": [1374, 1754, 158, 1080, 3371, 1366, 1178, 1575, 2974, 160, 1083, 3691, 1005, 1183, 691, 2175, 1782, 1738, 1435, 2298, 2880, 1594, 1677, 877, 118, 2915, 211, 1458, 392, 1663],
        "losses": [709, 1443, 169, 520, 1599, 1326, 1008, 748, 1391, 163, 572, 1950, 975, 1131, 598, 1937, 1781, 1430, 1352, 1892, 1463, 774, 1651, 826, 117, 1554, 182, 1554, 345, 813],
        "p": [794, 1558, 147, 577, 1775, 1313, 907, 695, 1391, 141, 492, 1794, 1004, 961, 520, 1782, 1781, 1530, 1284, 2175, 1638, 696, 1866, 925, 103, 1460, 189, 1647, 351, 837],
    }  # fmt: skip
    chart = fit(rows, prediction="p").lift_charts.filter(chart="loss_ratio")
    assert chart["loss_ratio"].round(3).to_list() == [
        0.492,
        0.511,
        0.48,
        0.56,
        0.899,
        0.848,
        0.877,
        0.841,
        0.983,
        1.005,
    ]


def test_confusion_matrices_and_the_roc_area():
    chance, happened = (
        np.array([96, 13, 37, 52, 96, 21, 50, 28, 79, 91, 17, 91]) / 100,
        np.array([1, 0, 1, 0, 0, 0, 1, 0, 0, 1, 0, 1]),
    )
    found = fit({"p": chance, "claim_count": happened}, family="logistic", prediction="p")
    cells = found.roc_curves.select(
        "true_positives",
        "false_positives",
        "false_negatives",
        "true_negatives",
        "sensitivity",
        "specificity",
    )
    assert [cells.row(30), cells.row(55)] == [(5, 3, 0, 4, 1, 4 / 7), (3, 2, 2, 5, 0.6, 5 / 7)]
    pairs = np.sign(chance[happened > 0][:, None] - chance[happened == 0])
    assert found.model_fits["roc_area"][0] == approx((1 + pairs.mean()) / 2)


def test_the_lorenz_curve():
    outcomes = [int(x) for x in "00000000010000001001000100101001110101111111111111"]
    found = fit(
        {"p": np.arange(50) / 50, "claim_count": outcomes}, family="logistic", prediction="p"
    )
    assert found.lorenz_curves["actual_share"].gather([20, 34, 50, 76]).round(3).to_list() == [
        0.043,
        0.087,
        0.174,
        0.478,
    ]


def test_one_way_relativities():
    rows = pl.DataFrame(
        {
            "age": ["young", "old"] * 2,
            "sex": list("mmff"),
            "exposure": [90, 100, 80, 110],
            "losses": [18_000, 12_500, 12_000, 13_200],
        }
    )
    found = relate_one_way(rows, variables=["age", "sex"]).one_way_relativities
    assert found["relativity"].round(2).to_list() == [0.83, 1.2, 0.9, 1.1]


def test_new_differentials_and_the_off_balance():
    rows = pl.DataFrame(
        {
            "risk": ["high", "low", "medium"],
            "premium": [1600, 1300, 4300],
            "losses": [1400, 1100, 3900],
        }
    )
    found = relate_one_way(
        rows,
        variables=["risk"],
        current_differentials={"risk": {"low": 0.74, "medium": 1, "high": 1.46}},
    ).one_way_relativities
    assert found["indicated_differential"].to_list() == approx(
        [1.46 * 14 / 16 * 43 / 39, 0.74 * 11 / 13 * 43 / 39, 1]
    )
    assert found["off_balance"][0] == approx(7200 / (6400 * 43 / 39))


def test_identical_records_all_count_in_a_run(project):
    project.write(
        "data/rating_data.csv",
        "area,exposure,claim_count,losses\n" + "a,1,1,10\n" * 3 + "b,1,2,30\nb,1,4,50\n",
    )
    project.settings(
        '[ratemaking]\nvariables = ["area"]\nholdout_share = 0\nmodels = [{ name = "m", family = "poisson", categorical = ["area"] }]'
    ).run()
    assert project.one("select relativity from rating_tables where level = 'b'") == approx(3)
    assert project.one("select exposure from one_way_relativities where level = 'a'") == 3
