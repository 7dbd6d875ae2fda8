"""Loss-sensitive plans for the demo's larger accounts."""

import numpy as np
import polars as pl


def plan_tables(policies: pl.DataFrame) -> dict[str, pl.DataFrame]:
    terms = policies.filter(
        pl.col("effective_date").dt.year() == 2022, pl.col("line") != "property"
    )
    largest = terms.sort("written_premium", "policy_id", descending=True).head(
        max(terms.height // 30, 4)
    )
    plans = largest.select(
        "policy_id",
        "effective_date",
        "line",
        standard_premium="written_premium",
        expected_loss_ratio=0.65,
        commission_ratio=0.05,
        profit_ratio=0.03,
    )
    # A prospect too large for the book's own table, which is priced on the model.
    prospect = plans.head(1).with_columns(
        policy_id=None, effective_date=pl.lit(None, pl.Date), standard_premium=2e7
    )
    retros = pl.concat([plans, prospect], how="vertical_relaxed").with_columns(
        plan_id="RETRO-" + pl.col("policy_id").fill_null("PROSPECT"),
        expense_ratio=0.25,
        loss_conversion_factor=1.1,
        tax_multiplier=1.03,
        minimum_premium_factor=0.6,
        maximum_premium_factor=1.4,
        loss_limit=pl.when(pl.int_range(pl.len()) % 2 == 1).then(250_000),
    )
    deductibles = plans.head(10).with_columns(
        plan_id="DED-" + pl.col("policy_id"),
        deductible=100_000,
        aggregate_deductible=pl.col("standard_premium") // 10_000 * 10_000,
        ulae_ratio=0.08,
        expense_ratio=0.12,
        tax_rate=0.03,
    )
    years = np.array([0, 0.5, 1, 1.5, 2.5, 3.5, 5.5, 7.5])
    speeds = {
        "primary_incurred": 1.0,
        "primary_paid": 0.5,
        "excess_paid": 0.25,
        "general_expense": 4.0,
        "ulae": 0.5,
    }
    shares = {
        name: (np.expm1(-speed * years) / np.expm1(-speed * years[-1])).round(3)
        for name, speed in speeds.items()
    }
    lines = policies.select(pl.col("line").unique().sort())
    return {
        "retro_plans": retros,
        "deductible_plans": deductibles,
        "plan_patterns": pl.DataFrame({"years": years} | shares),
        "aggregate_models": lines.select(
            "line", model_id="line", expected_claims=500, contagion=0.01, policy_limit=1_000_000
        ),
        "coverage_options": pl.DataFrame(
            {
                "option_id": ["ex-medical"],
                "expected_loss_ratio": 0.65,
                "variable_expense_ratio": 0.2,
                "eliminated_share": 0.8,
                "medical_share": 0.45,
                "loss_conversion_factor": 1.1,
            }
        ),
    }
