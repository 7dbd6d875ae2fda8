"""Losses by risk, and the insurance charge tables."""

import polars as pl

from lossworks.data_contracts.sources import LINE
from lossworks.data_contracts.table import FLAGS, Column, Rule, Table

LOSS_LIMIT = Column("loss_limit", "money", "Per-occurrence limit.", minimum=0)
SIZE_GROUP = Column("size_group", "text", "The group of risks of like size.")

RISK_LOSSES = Table(
    "risk_losses",
    "One row for each risk and period, loss-free ones too. Repeat it for each loss limit.",
    (
        Column("risk_id", "text", "The insured.", required=True, synonyms=("risk",)),
        Column("loss", "money", "Unlimited aggregate loss.", required=True, minimum=0),
        Column("period", "origin", "First day of the period."),
        Column("expected_losses", "money", "Expected unlimited loss.", minimum=0),
        LOSS_LIMIT,
        Column("limited_loss", "money", "Aggregate loss with each occurrence capped.", minimum=0),
        SIZE_GROUP,
        Column("developed", "boolean", "True if the loss is at its ultimate value."),
        LINE,
    ),
    rules=(
        Rule(
            "limited_above_loss",
            "limited_loss",
            pl.col("limited_loss") > pl.col("loss") * (1 + 1e-9),
            "is above the unlimited loss. Correct one of the two",
        ),
    ),
    money=("loss",),
)

_CHARGES = (
    Column("entry_ratio", "ratio", "Aggregate loss over expected loss."),
    Column("charge", "ratio", "Expected loss above the entry ratio, over expected loss."),
    Column("savings", "ratio", "Expected shortfall below the entry ratio, over expected loss."),
    Column("risk_count", "integer", "Risk periods in the size group."),
    FLAGS,
)

TABLE_M = Table("table_m", "Empirical insurance charges, with no limit.", (SIZE_GROUP, *_CHARGES))
TABLE_L = Table(
    "table_l",
    "Empirical charges that include the charge for a per-occurrence limit.",
    (
        SIZE_GROUP,
        LOSS_LIMIT,
        Column("excess_ratio", "ratio", "The share of loss above the loss limit."),
        *_CHARGES,
    ),
)

INPUTS = (RISK_LOSSES,)
RESULTS = (TABLE_M, TABLE_L)
FLAG_MEANINGS = {
    "no_losses": "The size group has no losses, so it has no entry ratios.",
    "thin_group": "The size group has fewer risks than minimum_risks.",
    "undeveloped": "Some losses are not known to be at ultimate, so charges may be low.",
    "risks_left_out": "Risks with no positive expected losses were left out of the segment.",
}
