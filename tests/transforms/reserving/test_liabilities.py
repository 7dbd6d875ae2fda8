"""The whole liability, its present value, and its allocation."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from lossworks.data_contracts.errors import SettingsError
from lossworks.transforms import reserve
from support import long

# 1,090 is unpaid: 880 next year and 210 the year after.
BOOK = long(2021, paid=[[1000, 1500, 1650], [1200, 1800], [1400]])
CHAIN_LADDER = {"selection": [{"weights": {"paid": {"chain_ladder": 1}}}], "draws": 50}


def totals(results, basis="gross", column="unpaid"):
    rows = results.liabilities.filter(basis=basis).group_by("component").agg(pl.sum(column))
    return dict(rows.rows())


def test_each_component_on_each_basis():
    book = BOOK.with_columns(alae_paid=pl.col("paid") * 0.2, recoveries=pl.col("paid") * 0.1)
    results = reserve(book, ulae_ratio=0.05, quota_share=0.25, **CHAIN_LADDER)
    gross = totals(results)
    shared = {"loss": 1090, "alae": 218, "recoveries": -109}
    assert {name: gross[name] for name in shared} == approx(shared)
    assert totals(results, "ceded") == approx({name: own / 4 for name, own in shared.items()})
    net = {name: own * 0.75 for name, own in shared.items()}
    assert totals(results, "net") == approx(
        net | {"ulae": gross.get("ulae")} if "ulae" in gross else net
    )


def test_ulae_is_on_ibnr_and_half_of_case_reserves_and_is_never_ceded():
    book = BOOK.with_columns(reported=pl.col("paid") + (pl.col("age") < 36) * 100)
    results = reserve(book, ulae_ratio=0.1, quota_share=0.5, **CHAIN_LADDER)
    assert totals(results)["ulae"] == totals(results, "net")["ulae"] == approx(0.1 * (890 + 100))


@pytest.mark.parametrize(
    ("rate", "first", "second"),
    [(0.04, 0.04, 0.04), ({0.5: 0.02, 2.5: 0.06}, 0.02, 0.04), ({5: 0.03, 10: 0.05}, 0.03, 0.03)],
)
def test_discounting_on_a_rate_or_a_curve(rate, first, second):
    results = reserve(BOOK, discount_rate=rate, **CHAIN_LADDER)
    wanted = 880 / (1 + first) ** 0.5 + 210 / (1 + second) ** 1.5
    assert totals(results, column="present_value") == approx({"loss": wanted})
    assert results.reserve_cash_flows["present_value"].sum() == approx(wanted)


def test_a_rate_typed_as_a_percentage_is_refused():
    with pytest.raises(SettingsError):
        reserve(BOOK, discount_rate={1: 4.5})


def allocated(project, settings):
    """Premium is 3 to 1 for Ohio, and case reserves 1 to 4. 2022 has IBNR of 500 and half is known."""
    states = {"OH": (3000.0, 100.0), "TX": (1000.0, 400.0)}
    policies = [
        {"policy_id": f"{state}{year}", "state": state, "programme": f"P-{state}"}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year + 1, 1, 1)}
        | {"written_premium": premium}
        for state, (premium, _) in states.items()
        for year in (2021, 2022)
    ]
    claims = [
        {"claim_id": f"{state}{year}", "policy_id": f"{state}{year}"}
        | {"accident_date": date(year, 6, 1), "valuation_date": date(valued, 12, 31)}
        | {"paid": 2 * case * (valued > year), "case_reserve": case * (valued == year)}
        for state, (_, case) in states.items()
        for year, valued in ((2021, 2021), (2021, 2022), (2022, 2022))
    ]
    project.write("data/policies.csv", pl.DataFrame(policies))
    project.write("data/claims.csv", pl.DataFrame(claims))
    method = "selection = [{ weights = { reported = { chain_ladder = 1 } } }]"
    project.settings(f"[reserving]\n{method}\n{settings}").run()
    return project.sql(
        "from allocated_reserves where year(origin) = 2022 order by earned_premium desc"
    )


@pytest.mark.parametrize(
    ("weight", "share"),
    [
        ("", (0.75 + 0.2) / 2),
        ("allocation_case_weight = 0", 0.75),
        ("allocation_case_weight = 1", 0.2),
    ],
)
def test_ibnr_is_allocated_by_premium_and_case_reserves(project, weight, share):
    rows = allocated(project, f'allocate_by = ["programme"]\n{weight}')
    assert rows["programme"].to_list() == ["P-OH", "P-TX"]
    assert rows["ibnr"].to_list() == approx([500 * share, 500 * (1 - share)])
    assert rows["case_reserve"].to_list() == approx([100, 400])


def test_the_demos_allocation_adds_back(demo):
    sums = "select line, origin, sum(ibnr) a, sum(unpaid) b, sum(ultimate) c from {} group by all order by 1, 2"
    parts, whole = (demo.sql(sums.format(t)) for t in ("allocated_reserves", "selected_reserves"))
    assert demo.one("select count(*) from allocated_reserves") > whole.height
    for column in "abc":
        assert parts[column].to_list() == approx(whole[column].to_list(), abs=1e-6)


def test_under_a_cap_each_state_keeps_its_own_claims_and_ulae_is_on_all_loss(project):
    settings = 'allocate_by = ["state"]\nulae_ratio = 0.1\n[claims]\nclaim_cap = 300'
    assert allocated(project, settings)["case_reserve"].to_list() == approx([100, 300])
    unpaid = dict(project.sql("select component, sum(unpaid) from liabilities group by 1").rows())
    assert unpaid["ulae"] == approx(0.1 * (unpaid["loss"] - 500 / 2))
