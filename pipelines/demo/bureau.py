"""Invented rating values for the demo. They are no bureau's, and must not rate a real risk."""

import numpy as np
import polars as pl

STATES = ["AL", "IL", "OR", "TN"]
STATE_RELATIVITIES = np.array([1.0, 1.25, 0.8, 1.1])
CLASSES = pl.DataFrame(
    {
        "class_code": ["8810", "0042", "3632", "5183", "7219", "8017"],
        "expected_loss_rate": [0.15, 2.6, 1.5, 1.9, 3.8, 0.9],
        "d_ratio": [0.58, 0.55, 0.56, 0.54, 0.53, 0.57],
    }
)


def bureau_tables() -> dict[str, pl.DataFrame]:
    states = pl.DataFrame({"state": STATES, "relativity": STATE_RELATIVITIES})
    size = pl.col("expected_losses_from")
    bands = states.select("state").join(
        pl.DataFrame({"expected_losses_from": np.append(0, np.geomspace(2e3, 5e6, 30).round(-2))}),
        how="cross",
    )
    rate = (pl.col("expected_loss_rate") * pl.col("relativity")).round(4)
    return {
        "wc_class_values": states.join(CLASSES, how="cross").with_columns(rate).drop("relativity"),
        "wc_state_values": states.select(
            "state", split_point=17_500, per_claim_limit=250_000, multiple_claim_limit=500_000, g=10
        ),
        "wc_weights": bands.with_columns(value=(0.04 + 0.7 * size / (size + 6e5)).round(2)),
        "wc_ballasts": bands.with_columns(value=(25_000 + 0.1 * size).round()),
    }


def issued_mods(terms: pl.DataFrame) -> pl.DataFrame:
    """One account's, as the bureau gave it before the claims that we now have."""
    comp = terms.filter(line="workers_comp").sort("expected_losses", "risk_id")
    return comp.tail(1).select("risk_id", mod=1.0)
