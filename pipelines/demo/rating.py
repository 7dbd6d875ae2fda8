"""Invented general liability plan values, and experience for the credibility methods."""

import numpy as np
import polars as pl

_INJURIES = {"temporary_total": 1, "major": 0.09, "permanent_total": 0.01, "fatal": 0.006}


def liability_tables(policies: pl.DataFrame) -> dict[str, pl.DataFrame]:
    terms = policies.filter(line="general_liability").with_columns(subline=pl.lit("premises"))
    risks = terms.filter(
        pl.col("effective_date").dt.year() == 2025, pl.col("written_premium") > 30_000
    )
    size = np.append(0, np.geomspace(2e4, 5e6, 25).round(-2))
    return {
        "gl_risks": risks.select(
            "risk_id",
            "subline",
            rating_date="expiration_date",
            expected_loss_ratio=0.65,
            basic_premium=(pl.col("written_premium") * 0.75).round(),
        ),
        "gl_history": terms.join(risks, on="risk_id", how="semi").select(
            "risk_id", "subline", "policy_id", "effective_date"
        ),
        "iso_policy_factors": pl.DataFrame(
            {
                "subline": "premises",
                "claims_made_year": [1, 2],
                "to_occurrence": [1.7, 1.3],
                "from_occurrence": [0.5, 0.7],
            }
        ),
        "iso_detrend": pl.DataFrame(
            {"subline": "premises", "experience_year": [1, 2, 3], "detrend": [0.9, 0.85, 0.8]}
        ),
        "iso_development": pl.DataFrame(
            {
                "subline": "premises",
                "age": [12, 24, 36, 48, 72],
                "factor": [0.7, 0.3, 0.15, 0.06, 0],
            }
        ),
        "iso_credibility": pl.DataFrame(
            {
                "loss_cost_from": size,
                "credibility": (0.03 + 0.9 * size / (size + 3e5)).round(2),
                "expected_experience_ratio": 0.95,
                "maximum_single_loss": (9e4 + size / 5).round(-2),
            }
        ),
        "schedule_credits": risks.gather_every(4).select(
            "risk_id", characteristic=pl.lit("premises"), modification=-0.05
        ),
    }


def credibility_tables(seed: int) -> dict[str, pl.DataFrame]:
    rng = np.random.default_rng(seed)
    drivers = rng.poisson(rng.gamma(2, 0.05, 50_000), (4, 50_000))
    claim_free = (drivers[1:] == 0).cumprod(axis=0).sum(axis=0)
    code, period, kind = (axis.ravel() for axis in np.indices((40, 6, len(_INJURIES))))
    hazard = np.where(kind > 0, rng.gamma(10, 0.1, 40)[code], 1)
    return {
        "merit_experience": pl.DataFrame(
            {
                "line": "commercial_auto",
                "claim_free_years": range(4),
                "exposure": np.bincount(claim_free),
                "claim_count": np.bincount(claim_free, drivers[0]),
            }
        ),
        "injury_counts": pl.DataFrame(
            {
                "hazard_group": np.where(code < 20, "A", "B"),
                "class_code": code + 1001,
                "period": period + 2019,
                "injury_type": pl.Series(list(_INJURIES)).gather(kind),
                "claim_count": rng.poisson(400 * hazard * np.array(list(_INJURIES.values()))[kind]),
            }
        ),
    }


def catastrophe_table(seed: int) -> dict[str, pl.DataFrame]:
    rng = np.random.default_rng(seed)
    events = pl.DataFrame(
        {"event_id": range(1, 201), "rate": 0.002, "size": 3e5 * (1 + rng.pareto(1.4, 200))}
    )
    books = [
        events.select(
            "event_id",
            "rate",
            portfolio=pl.lit(name),
            loss=(pl.col("size") * rng.gamma(1, 1, 200)).round(),
        )
        for name in ("coastal", "inland")
    ]
    return {"event_losses": pl.concat(books)}
