from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy.optimize import brentq

from lossworks.transforms import (
    build_table_m,
    discount_coverages,
    fit_severity,
    model_charges,
    price_plans,
)
from support import flags_of

PLAN = {
    "plan_id": "A", "standard_premium": 500_000.0, "expected_loss_ratio": 0.8, "expense_ratio": 0.1, "loss_conversion_factor": 1.05,
    "tax_multiplier": 1.02, "minimum_premium_factor": 0.5, "maximum_premium_factor": 1.5,
}  # fmt: skip
UNBOUNDED = PLAN | {"minimum_premium_factor": None, "maximum_premium_factor": None}
DEDUCTIBLE = {
    "plan_id": "A",
    "expected_loss_ratio": 1.0,
    "ulae_ratio": 0.0,
    "expense_ratio": 0.0,
    "tax_rate": 0.0,
}
# Twenty risks, in thousands: small losses, then each large accident.
TWENTY = [
    [80], [120], [160], [200], [200], [25, 175], [240], [65, 175], [155, 125], [80, 200], [280], [60, 300], [355, 125],
    [80, 125, 125, 150], [520], [185, 125, 250], [220, 500], [525, 125, 150], [140, 125, 615], [295, 150, 150, 150, 175],
]  # fmt: skip
RISKS = pl.DataFrame(
    [
        {
            "risk_id": n,
            "loss": 1e3 * sum(r),
            "loss_limit": 1e3 * limit,
            "limited_loss": 1e3 * (r[0] + sum(min(x, limit) for x in r[1:])),
        }
        for limit in (100, 250)
        for n, r in enumerate(TWENTY)
    ]
)


def quote(plan, **tables):
    return price_plans(pl.DataFrame([plan]), **tables).retro_quotes.row(0, named=True)


def own(plan, risks=RISKS, **settings):
    return quote(plan, **build_table_m(risks, **settings).tables())


def mean_premium(plan, quoted, losses):
    """The plan applied to each outcome, as a ratio to standard premium."""
    ratable = (
        np.clip(losses, plan.get("minimum_ratable_loss"), plan.get("maximum_ratable_loss", np.inf))
        / plan["standard_premium"]
    )
    premium = (
        quoted["basic_premium_factor"]
        + quoted["excess_loss_premium_factor"]
        + plan["loss_conversion_factor"] * ratable
    ) * plan["tax_multiplier"]
    return np.clip(
        premium, plan["minimum_premium_factor"] or 0, plan["maximum_premium_factor"]
    ).mean()


@pytest.mark.parametrize(
    ("plan", "basis"),
    [
        (PLAN, "table_m"),
        (PLAN | {"loss_limit": 250e3}, "table_l"),
        (PLAN | {"loss_limit": 100e3, "charge_basis": "limited_table_m"}, "limited_table_m"),
        (PLAN | {"minimum_premium_factor": 0.01}, "table_m"),
        (PLAN | {"minimum_premium_factor": None, "minimum_ratable_loss": 2e5}, "table_m"),
        (
            UNBOUNDED
            | {"loss_limit": 100e3, "minimum_ratable_loss": 250e3, "maximum_ratable_loss": 600e3},
            "table_l",
        ),
    ],
)
def test_a_plan_balances_over_the_risks_behind_its_table(plan, basis):
    quoted = own(plan)
    losses = (
        RISKS.filter(loss_limit=plan["loss_limit"])["limited_loss"]
        if "loss_limit" in plan
        else RISKS["loss"]
    )
    assert quoted["charge_basis"] == basis
    assert mean_premium(plan, quoted, losses.to_numpy()) == approx(0.9 * 1.02, rel=1e-3)


def test_the_excess_loss_premium_is_apart_from_the_basic_on_every_table():
    on_l, on_m = (
        own(PLAN | {"loss_limit": 250e3, "charge_basis": basis})
        for basis in ("table_l", "limited_table_m")
    )
    assert on_l["excess_loss_premium_factor"] == approx(1.05 * (50 + 250 + 365) / 10_000)
    assert on_l["basic_premium_factor"] == approx(on_m["basic_premium_factor"], abs=1e-4)


def test_every_demo_plan_balances_over_its_size_group(demo):
    risks, groups = (
        demo.sql("from risk_losses where loss_limit = 250000 and expected_losses > 0"),
        demo.sql("from size_groups"),
    )
    bases = dict(demo.sql("select plan_id, charge_basis from retro_quotes").rows())
    assert bases.pop("RETRO-PROSPECT") == "modelled"
    assert set(bases.values()) == {"by_size"}

    asked = demo.sql("select * exclude (source_file, source_row) from retro_plans").with_columns(
        charge_basis=pl.when(pl.col("loss_limit") > 0)
        .then(pl.lit("table_l"))
        .otherwise(pl.lit("table_m"))
    )
    tables = {
        name: demo.sql(f"select * exclude (run_id) from {name}")
        for name in ("size_groups", "table_m", "table_l")
    }
    quotes = price_plans(asked.drop_nulls("policy_id"), **tables).retro_quotes
    plans = asked.join(quotes.drop(set(asked.columns) - {"plan_id"}, strict=False), on="plan_id")
    assert plans.height == len(bases)
    for plan in plans.to_dicts():
        low, high = groups.filter(line=plan["line"], size_group=plan["size_group"])[
            "size_from", "size_to"
        ].row(0)
        group = risks.filter(pl.col("expected_losses").is_between(low, high), line=plan["line"])
        ratios = (
            group["limited_loss" if plan["loss_limit"] else "loss"]
            / group["expected_losses"]
            / (group["loss"] / group["expected_losses"]).mean()
        )
        premium = mean_premium(plan, plan, ratios.to_numpy() * plan["expected_losses"])
        assert premium * plan["standard_premium"] == approx(
            plan["guaranteed_cost_premium"], rel=1e-3
        )


def test_a_plan_on_the_model_balances_over_simulated_years():
    curves = fit_severity(
        curve={"model": "lognormal", "parameters": {"mu": 8, "sigma": 1.5}}
    ).severity_curves
    tables = model_charges(curves, contagion=0.1, loss_limits=[1e5], maximum_loss=1e7)
    plan = PLAN | {"loss_limit": 1e5, "standard_premium": 40 * np.exp(9.125) / 0.8}
    quoted = quote(plan, modelled_charges=tables.modelled_charges)
    rng = np.random.default_rng(2)
    year = np.repeat(np.arange(300_000), rng.negative_binomial(10, 0.2, 300_000))
    years = np.bincount(year, np.minimum(rng.lognormal(8, 1.5, len(year)), 1e5))
    years *= quoted["limited_loss_ratio"] * plan["standard_premium"] / years.mean()
    assert mean_premium(plan, quoted, years) == approx(0.9 * 1.02, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"minimum_premium_factor": 0.95}, "minimum_too_high"),
        ({"maximum_premium_factor": 0.9}, "maximum_too_low"),
        ({"loss_limit": 7.0}, "no_charge_table"),
        ({"expense_ratio": None}, "no_expense_or_tax"),
        ({"maximum_premium_factor": 2.0}, "beyond_table"),
    ],
)
def test_a_plan_that_cannot_be_priced_says_why(change, flag):
    quoted = own(PLAN | change, maximum_entry_ratio=2)
    assert quoted["basic_premium_factor"] is None
    assert flag in quoted["flags"]


def factors(excess_from, claims_from, rows):
    table = pl.DataFrame({"entry_ratio": list(rows), "charge": list(rows.values())}).with_columns(
        excess_ratio_from=excess_from, expected_claims_from=claims_from
    )
    others = [
        table.with_columns(pl.col(c) * 1.18, pl.col("charge") * 0.9)
        for c in ("excess_ratio_from", "expected_claims_from")
    ]
    return pl.concat(
        [table, *others[1:], others[0].with_columns(pl.col("excess_ratio_from") + 0.02)]
    )


def test_the_ncci_basic_premium_factors():
    plan = PLAN | {
        "expected_loss_ratio": 0.613,
        "expense_ratio": 0.201,
        "loss_conversion_factor": 1.12,
        "tax_multiplier": 1.07,
        "minimum_premium_factor": 0.6,
        "maximum_premium_factor": 1.3,
        "loss_limit": 5e4,
    }
    exposures = pl.DataFrame(
        {
            "plan_id": "A",
            "expected_losses": [106_500, 150_000, 50_000],
            "excess_ratio": [0.5, 0.7, 0.4],
            "average_cost": [12_000, 23_000, 9_000],
        }
    )
    table = factors(
        0.551,
        19.2,
        {0.04: 0.9619, 0.05: 0.9527, 0.06: 0.9437, 2.32: 0.0732, 2.33: 0.0723, 2.34: 0.0714},
    )
    quoted = quote(plan, plan_exposures=exposures, aggregate_loss_factors=table)
    names = (
        "excess_ratio",
        "expense_in_basic",
        "entry_difference",
        "minimum_entry_ratio",
        "maximum_entry_ratio",
        "charge",
        "savings",
        "basic_premium_factor",
    )
    assert [quoted[name] for name in names] == approx(
        [0.582, 0.127, 2.28, 0.05, 2.33, 0.0723, 0.0027, 0.147], abs=3e-3
    )
    assert (round(quoted["basic_premium_factor"], 4), round(quoted["expected_claims"], 2)) == (
        0.1474,
        20.95,
    )

    plan |= {
        "expected_loss_ratio": 0.205,
        "expense_ratio": 0.189,
        "loss_conversion_factor": 1.23,
        "tax_multiplier": 1.14,
        "minimum_premium_factor": 0.25,
        "maximum_premium_factor": 1.25,
    }
    table = factors(
        0.111,
        15.7,
        {0.16: 0.8699, 0.17: 0.8627, 0.18: 0.8557, 4.17: 0.0654, 4.18: 0.0649, 4.19: 0.0644},
    )
    quoted = quote(
        plan | {"excess_ratio": 0.133, "expected_claims": 16.01}, aggregate_loss_factors=table
    )
    assert (round(quoted["basic_premium_factor"], 3), quoted["maximum_entry_ratio"]) == (
        0.149,
        approx(4.18),
    )


def test_policy_costs_on_a_supplied_limited_table():
    table = pl.DataFrame(
        {
            "loss_limit": [1e4] * 4 + [2e4] * 4,
            "entry_ratio": [1, 1.5, 2, 2.5] * 2,
            "charge": [0.2, 0.1, 0.04, 0.02, 0.22, 0.12, 0.05, 0.03],
        },
        strict=False,
    )
    plans = pl.DataFrame(
        [
            DEDUCTIBLE
            | {
                "plan_id": str(d),
                "standard_premium": 4e4,
                "aggregate_deductible": 4e4,
                "deductible": d,
                "excess_ratio": k,
            }
            for d, k in ((1e4, 0.5), (2e4, 0.25))
        ]
    )
    assert price_plans(deductible_plans=plans, supplied_table_m=table).deductible_quotes[
        "loss_cost"
    ].to_list() == approx([20_800, 14_600])


def test_icrll():
    table = pl.DataFrame(
        {
            "expected_losses_from": [720_001, 830_001, 990_001],
            "entry_ratio": 1.53,
            "charge": [0.1690, 0.1583, 0.1476],
        }
    )
    plan = DEDUCTIBLE | {
        "standard_premium": 650e3,
        "deductible": 250e3,
        "aggregate_deductible": 750e3,
        "excess_ratio": 160 / 650,
        "hazard_factor": 0.9,
    }
    assert price_plans(
        deductible_plans=pl.DataFrame([plan]), supplied_table_m=table
    ).deductible_quotes["loss_cost"].item() == approx(237_567)
    table = table.with_columns(expected_losses_from=pl.int_range(3))
    for premium, loss_ratio, k, hazard, expected in (
        (1e5, 0.6, 0.1, 1, 72_000),
        (1e6, 0.62, 0.5, 1.05, 1_822_800),
    ):
        plan = UNBOUNDED | {
            "standard_premium": premium,
            "expected_loss_ratio": loss_ratio,
            "loss_limit": 1.0,
            "excess_ratio": k,
            "hazard_factor": hazard,
        }
        assert quote(plan, supplied_table_m=table)["lookup_losses"] == approx(expected)


def test_expenses_tax_and_guaranteed_cost():
    assert quote(
        UNBOUNDED
        | {"expected_loss_ratio": 0.7, "expense_ratio": 0.2, "loss_conversion_factor": 1.1}
    )["basic_premium_factor"] == approx(0.13)
    taxed = UNBOUNDED | {
        "tax_multiplier": None,
        "expected_loss_ratio": 0.65,
        "tax_rate": 0.03,
        "assessment_rate": 0.01,
    }
    assert quote(taxed)["tax_multiplier"] == approx(0.8565 / 0.85 / 0.97)
    discounted = quote(
        UNBOUNDED | {"standard_premium": 337_500.0, "expense_ratio": None},
        premium_discounts={0: 0, 5e3: 0.109, 1e5: 0.126, 5e5: 0.144},
    )
    assert discounted["guaranteed_cost_premium"] == approx(
        337_500 - 95_000 * 0.109 - 237_500 * 0.126
    )
    assert quote(
        UNBOUNDED
        | {
            "standard_premium": 350e3,
            "expected_loss_ratio": 0.7,
            "expense_ratio": 0.22,
            "tax_multiplier": 1.035,
        }
    )["guaranteed_cost_premium"] == approx(333_270)


def test_ten_risks_balance_between_loss_ratios():
    risks = pl.DataFrame({"risk_id": range(10), "loss": [10, 20, 20, 40, 60, 70, 80, 90, 90, 110]})
    plan = UNBOUNDED | {
        "standard_premium": 100.0,
        "expected_loss_ratio": 0.59,
        "expense_ratio": 0.37,
        "loss_conversion_factor": 1.2,
        "tax_multiplier": 1.0,
    }
    # Exactly, 20 lies over the maximum and 10 under the minimum, for a factor of 0.264. The table
    # is read between rows 0.01 apart, so the plain calculation is too.
    rows = np.arange(200) / 100
    charges = np.maximum(risks["loss"].to_numpy()[:, None] / 59 - rows, 0).mean(axis=0)
    net = np.interp(90 / 59, rows, charges) - np.interp(20 / 59, rows, charges + rows - 1)
    quote = own(plan | {"minimum_ratable_loss": 20.0, "maximum_ratable_loss": 90.0}, risks)
    assert quote["basic_premium_factor"] == approx(0.37 - 0.2 * 0.59 + 1.2 * 0.59 * net, abs=1e-9)
    assert round(quote["basic_premium_factor"], 3) == 0.264


def claims_of(amounts_by_valuation):
    rows = [
        (f"{day} {n}", day, float(x))
        for day, amounts in amounts_by_valuation.items()
        for n, x in enumerate(amounts)
    ]
    return pl.DataFrame(rows, ["claim_id", "valuation_date", "paid"], orient="row").with_columns(
        policy_id=pl.lit("P"), accident_date=date(2020, 1, 1), case_reserve=0
    )


def test_the_retro_premium_on_actual_claims():
    plan = UNBOUNDED | {
        "basic_premium": 150e3,
        "loss_conversion_factor": 1.1,
        "tax_multiplier": 1.031,
        "loss_limit": 1e5,
        "maximum_ratable_loss": 5e5,
        "policy_id": "P",
    }
    claims = claims_of(
        {
            date(2021, 6, 30): [2500] * 10 + [15e3, 25e3, 50e3, 1e5, 1e6],
            date(2022, 6, 30): [1e5] * 3,
        }
    )
    table = price_plans(pl.DataFrame([plan]), claims=claims).retro_adjustments
    assert table["retro_premium"].to_list() == approx([511_892, 721_700], abs=0.51)
    assert table["adjustment"].to_list() == approx([11_891.5, 209_808.5])


@pytest.mark.parametrize(
    ("large", "paid"),
    [
        ((175e3, 150e3), [0, 150_000, 30_500, 272_500]),
        ((275e3, 250e3), [0, 350_000, 30_500, 372_500]),
    ],
)
def test_shares_under_both_deductibles(large, paid):
    quarters = [
        [66_250] * 2,
        [93_000, large[0], large[0]],
        [52_500] * 2,
        [61_250, 61_250, large[1]],
    ]
    claims = claims_of({date(2020, 3 * q + 3, 30): amounts for q, amounts in enumerate(quarters)})
    plan = DEDUCTIBLE | {
        "standard_premium": 1.0,
        "deductible": 1e5,
        "aggregate_deductible": 5e5,
        "policy_id": "P",
    }
    table = price_plans(deductible_plans=pl.DataFrame([plan]), claims=claims).deductible_shares
    assert (table["insurer_change"].to_list(), table["insured_change"].to_list()) == (
        paid,
        [132_500, 293_000, 74_500, 0],
    )


def test_both_cash_flow_tables():
    patterns = pl.DataFrame(
        {
            "years": [0.0, 0.25, 0.5, 0.75, 1, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5],
            "primary_incurred": [
                0.0,
                0.107,
                0.263,
                0.454,
                0.655,
                0.773,
                0.879,
                0.939,
                0.974,
                0.989,
                0.997,
                1,
            ],
            "primary_paid": [
                0.0,
                0.021,
                0.072,
                0.145,
                0.234,
                0.409,
                0.635,
                0.798,
                0.904,
                0.956,
                0.977,
                1,
            ],
            "excess_paid": [0.0, 0.001, 0.005, 0.02, 0.05, 0.15, 0.35, 0.6, 0.8, 0.9, 0.95, 1],
            "general_expense": [0.25, 0.438, 0.625, 0.813] + [1] * 8,
            "ulae": [0.0, 0.073, 0.162, 0.265, 0.38, 0.492, 0.655, 0.799, 0.902, 0.953, 0.976, 1],
        }
    )
    shared = {
        "standard_premium": 1.1e6,
        "expected_loss_ratio": 9 / 11,
        "excess_ratio": 1 / 3,
        "tax_rate": 0.03,
        "commission_ratio": 0.05,
        "profit_ratio": 5 / 1100,
    }
    retro = (
        UNBOUNDED
        | shared
        | {
            "loss_limit": 1.0,
            "expense_ratio": 0.15,
            "loss_conversion_factor": 1.1,
            "tax_multiplier": 1.031,
        }
    )
    deductible = (
        DEDUCTIBLE | shared | {"deductible": 1.0, "ulae_ratio": 0.1, "expense_ratio": 75 / 1100}
    )
    flows = price_plans(
        pl.DataFrame([retro]), pl.DataFrame([deductible]), plan_patterns=patterns
    ).plan_cash_flows
    retro, deductible = flows.partition_by("plan_type")
    assert retro["premium"].to_list()[4:] == approx(
        [1_100_000, 943_551, 1_015_679, 1_056_507, 1_080_323, 1_090_530, 1_095_974, 1_098_015],
        abs=1,
    )
    assert retro["insurer_cash_flow"].to_list() == approx(
        [
            1_008_250,
            985_960,
            943_345,
            882_955,
            807_400,
            510_564,
            370_259,
            224_102,
            114_333,
            58_444,
            34_055,
            5_075,
        ],
        abs=1,
    )
    assert (-deductible["insured_cash_flow"]).to_list() == approx(
        [
            479_381,
            491_981,
            522_581,
            566_381,
            619_781,
            724_781,
            860_381,
            958_181,
            1_021_781,
            1_052_981,
            1_065_581,
            1_079_381,
        ],
        abs=1,
    )
    assert deductible["insurer_cash_flow"].gather([0, 1, 2, 3, 4, 5, 11]).to_list() == approx(
        [406_250, 396_560, 384_545, 367_955, 345_800, 305_720, 5_000]
    )
    assert (retro["credit_exposure"][5], deductible["credit_exposure"][0]) == approx(
        (154_464, 600_000), abs=1
    )


@pytest.mark.parametrize(
    ("option", "column", "expected"),
    [
        (
            {
                "medical_share": 0.4,
                "eliminated_share": 0.8,
                "expected_loss_ratio": 0.6,
                "variable_expense_ratio": 0.23,
            },
            "discount",
            0.192 / 0.77,
        ),
        (
            {
                "medical_share": 0.75 / 1.75,
                "eliminated_share": 0.8,
                "expected_loss_ratio": 0.65,
                "variable_expense_ratio": 0.2,
            },
            "loss_conversion_factor",
            1 + 0.15 * 1.75 / 1.15,
        ),
        (
            {
                "eliminated_share": 31.5 / 81.5,
                "expected_loss_ratio": 0.8,
                "variable_expense_ratio": 0.15,
                "safety_factor": 0.9,
            },
            "discount",
            0.9 * 31.5 / 81.5 * 0.8 / 0.85,
        ),
    ],
)
def test_excess_and_ex_medical_discounts(option, column, expected):
    table = discount_coverages(
        pl.DataFrame([option | {"option_id": "A", "loss_conversion_factor": 1.15}])
    ).coverage_discounts
    assert table[column].item() == approx(expected)


def simulated_losses(rng, expected):
    """Poisson counts of gamma claims with a mean of 5,000."""
    counts = rng.poisson(expected / 5000)
    return rng.gamma(0.3 * counts, 5000 / 0.3)


def sized_book():
    rng = np.random.default_rng(0)
    size = np.exp(rng.uniform(np.log(1e4), np.log(2e6), 8000))
    risks = {"risk_id": range(len(size)), "expected_losses": size, "developed": True}
    return build_table_m(pl.DataFrame(risks | {"loss": simulated_losses(rng, size)})).tables()


def sized_plan(premium):
    terms = {"loss_conversion_factor": 1.1, "expense_ratio": 0.25, "tax_multiplier": 1.0}
    bounds = {"minimum_premium_factor": 0.6, "maximum_premium_factor": 1.3}
    plan = {"plan_id": "A", "standard_premium": premium, "expected_loss_ratio": 0.65}
    return pl.DataFrame([plan | terms | bounds])


@pytest.mark.parametrize("premium", [8e4, 3e5, 2.5e6])
def test_a_plan_is_priced_at_its_own_size(premium):
    ratios = simulated_losses(np.random.default_rng(1), np.full(200_000, 0.65 * premium)) / premium
    true = brentq(lambda basic: np.clip(basic + 1.1 * ratios, 0.6, 1.3).mean() - 0.9, -1, 1)
    quote = price_plans(sized_plan(premium), **sized_book()).retro_quotes
    assert quote["basic_premium_factor"].item() == approx(true, abs=0.015)


@pytest.mark.parametrize("premium", [5e3, 1e7])
def test_beyond_the_books_sizes_there_is_no_quote(premium):
    quote = price_plans(sized_plan(premium), **sized_book()).retro_quotes
    assert quote["basic_premium_factor"].item() is None
    assert "no_charge_table" in flags_of(quote)
