"""Claims brought to ultimate, on books whose final claims are known."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks.models.severity.maturing import Moves, mature
from support import Project, flags_of

YEARS, RISKS = range(2021, 2026), 400
ILF = "select loss_ilf from increased_limit_factors where selected and policy_limit = 500000"


def moving_book(late_share=0.0, limit=None, seed=0):
    """Estimates move for four years with no bias. Some claims are reported a year late."""
    rng, runs, final = np.random.default_rng(seed), [], []
    terms = pl.DataFrame(
        {"policy_id": f"P{risk}", "written_premium": 3e5, "policy_limit": limit}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year, 12, 31)}
        for year in YEARS
        for risk in range(RISKS)
    )
    for year in YEARS:
        risk = np.repeat(np.arange(RISKS), rng.poisson(10, RISKS))
        steps = rng.normal(-0.125, 0.5, (len(risk), 4))
        path = rng.lognormal(9, 1.1, (len(risk), 1)) * np.exp(
            np.pad(steps, ((0, 0), (1, 0))).cumsum(1)
        )
        path, is_late = np.minimum(path, limit or np.inf), rng.random(len(risk)) < late_share
        claims = pl.DataFrame({"policy_id": [f"P{n}" for n in risk]}).with_columns(
            claim_id=pl.format(f"{year}-{{}}", pl.int_range(pl.len())),
            accident_date=date(year, 7, 1),
        )
        for age in range(2026 - year):
            paid = path[:, age] * (age == 4)
            listed = claims.with_columns(
                valuation_date=date(year + age, 12, 31), paid=paid, case_reserve=path[:, age] - paid
            )
            runs.append(listed.filter(~is_late | (age > 0)))
        final.append(path[:, 4])
    return terms, pl.concat(runs), np.concatenate(final)


def run(folder, terms, claims, settings=""):
    project = Project(folder).write("data/policies.csv", terms).write("data/claims.csv", claims)
    project.settings(f"{settings}\n[reserving]\ndraws = 10\ntail = 1").run()
    return project


def ilf_of(sizes):
    return np.minimum(sizes, 5e5).mean() / np.minimum(sizes, 1e5).mean()


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    terms, claims, final = moving_book(late_share=0.3)
    return run(tmp_path_factory.mktemp("late"), terms, claims), claims, final


def test_the_ilf_is_that_of_the_final_claims(tmp_path):
    """Over three books, since one's future is itself worth about 1% of its ILF."""
    ours, today = [], []
    for seed in range(3):
        terms, claims, final = moving_book(late_share=0.3, seed=seed)
        ours.append(run(tmp_path / str(seed), terms, claims).one(ILF) / ilf_of(final))
        latest = claims.filter(valuation_date=date(2025, 12, 31))
        today.append(ilf_of((latest["paid"] + latest["case_reserve"]).to_numpy()) / ilf_of(final))
    assert np.mean(today) < 0.975
    assert np.mean(ours) == approx(1, rel=0.015)


def test_unreported_claims_are_added_and_totals_tie(late):
    project, claims, final = late
    maturity = project.sql("select * from claim_maturity order by origin")
    assert maturity["added_count"].sum() == approx(
        len(final) - claims["claim_id"].n_unique(), rel=0.1
    )
    selected = project.sql("select ultimate from selected_reserves order by origin")["ultimate"]
    assert maturity["matured"].to_list() == approx(selected.to_list(), rel=1e-3)
    assert project.one("select sum(loss) from risk_losses") == approx(selected.sum(), rel=1e-3)
    assert flags_of(maturity) == set()


def test_claim_sizes_and_closed_claims_stay_as_they_are(late):
    project, claims, _ = late
    today = claims.filter(valuation_date=date(2025, 12, 31))
    sizes = project.sql("select loss from claim_sizes order by loss")["loss"]
    assert sizes.to_list() == approx((today["paid"] + today["case_reserve"]).sort().to_list())
    closed = project.one("select sum(loss) from risk_losses where year(period) = 2021")
    assert closed == approx(today["paid"].sum())


def test_it_does_not_depend_on_the_order_of_rows_or_on_parts(late, tmp_path):
    terms, claims, _ = moving_book(late_share=0.3)
    shuffled = (rows.sample(fraction=1, shuffle=True, seed=1) for rows in (terms, claims))
    other = run(tmp_path, *shuffled, "[scale]\npartition_rows = 15_000")
    query = "select loss from risk_losses order by risk_id, period"
    assert other.sql(query)["loss"].to_list() == approx(late[0].sql(query)["loss"].to_list())


def test_open_claim_factors_win(late, tmp_path):
    terms, claims, _ = moving_book(late_share=0.3)
    typed = run(tmp_path, terms, claims, "[severity]\nopen_claim_factors = { 120 = 1.0 }")
    today = claims.filter(valuation_date=date(2025, 12, 31))
    empirical = typed.one(ILF.replace("selected", "model = 'empirical'"))
    assert empirical == approx(ilf_of((today["paid"] + today["case_reserve"]).to_numpy()))


def test_no_claim_passes_its_limit(tmp_path):
    terms, claims, _ = moving_book(late_share=0.3, limit=50_000.0)
    project = run(tmp_path, terms, claims, "[aggregate]\nloss_limits = [50_000]")
    assert project.one("select max(loss - limited_loss) from risk_losses") == approx(0, abs=0.01)


def test_claims_on_low_limits_do_not_hold_back_those_on_high_ones(tmp_path):
    """Limits are drawn apart from sizes, so the final claims with no limit give the true ILF."""
    terms, claims, final = moving_book(late_share=0.3, seed=1)
    is_low = pl.col("policy_id").str.slice(1).cast(int) % 4 > 0
    limit = pl.when(is_low).then(50_000.0).otherwise(5e6)
    capped = claims.with_columns(pl.col("paid", "case_reserve").clip(upper_bound=limit))
    project = run(tmp_path, terms.with_columns(policy_limit=limit), capped)
    assert project.one(ILF) == approx(ilf_of(final), rel=0.03)


@pytest.mark.parametrize("placeholder", [0.0, 1.0])
def test_a_reserve_that_only_holds_a_place_lends_no_factor(placeholder):
    """Claims that stood at nil came to 5,000. One at 4,000 cannot come to millions by them."""
    moves = Moves(np.zeros(50, int), np.full(50, placeholder), np.full(50, 5e3), np.zeros(50, bool))
    sizes = np.array([placeholder, 4e3])
    found, _ = mature(moves, np.zeros(2, int), sizes, np.zeros(2), np.full(2, np.inf), 2)
    assert found == approx([5e3, 9e3], rel=0.001)


def test_the_largest_claims_move_as_those_just_below_them():
    """Every claim doubles, so one far larger than any seen must too."""
    sizes = np.geomspace(1e3, 1e5, 200)
    moves = Moves(np.zeros(200, int), sizes, 2 * sizes, np.zeros(200, bool))
    found, _ = mature(moves, np.zeros(1, int), np.array([1e7]), np.zeros(1), np.array([np.inf]), 2)
    assert found == approx([2e7], rel=0.01)


def test_a_loss_limit_on_untrended_claims_is_warned_of(tmp_path):
    terms, claims, _ = moving_book()
    growth = 1.1 ** (pl.col("accident_date").dt.year() - 2020)
    claims = claims.with_columns(pl.col("paid", "case_reserve") * growth)
    warned = "select count(*) from findings where message like '%Set aggregate.trend%'"
    limited = "[aggregate]\nloss_limits = [100_000]\n"
    assert run(tmp_path, terms, claims, limited).one(warned) == 1
    assert run(tmp_path, terms, claims, limited + "trend = 0.1").one(warned) == 0
