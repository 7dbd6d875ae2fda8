"""Tables of the change and the liability, laid out for people. The page and workbook share them."""

import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.reports.stored import Stored
from lossworks.transforms.results import known_sum, whole_sum

COMPONENTS = {"loss": "Loss", "alae": "ALAE", "ulae": "ULAE", "recoveries": "Recoveries"}


def walk_steps(from_close: bool) -> dict[str, str]:
    """Each amount of the walk, in order, with its heading. They add up to the last."""
    basis = {"changed_assumptions": "Changed assumptions", "overrides": "Overrides"}
    return {
        "prior_ultimate": "Ultimate then",
        "new_exposure": "New accidents",
        "experience": "Experience: actual less expected",
        "re_estimation": "Experience: effect on the future",
        **(basis if from_close else {"change_of_basis": "Change of basis"}),
        "ultimate": "Ultimate now",
    }


def walk_title(walk: pl.DataFrame) -> str:
    start, day = walk.select("start", "prior_valuation").row(0)
    since = {"close": "the close", "booked_reserves": "the reserves booked"}
    since |= {"prior_reserves": "the prior reserves", "refitted": "a refit, with no close,"}
    return f"The change since {since[start]} at {day}" if start else "The change"


def walk_of(rows: pl.DataFrame, *labels: str) -> pl.DataFrame:
    steps = walk_steps(bool(rows["overrides"].count()))
    return rows.select(*labels, *(pl.col(name).alias(text) for name, text in steps.items()))


def ranked_segments(run: Stored) -> pl.DataFrame:
    rows = run["reserve_changes"].sort("rank").collect()
    return walk_of(rows, *own_columns(rows.columns)).with_columns(
        rows["at_stake"].alias("At stake")
    )


def runoff_of(rows: pl.DataFrame, *labels: str) -> pl.DataFrame:
    """A column for each close, and one for now."""
    when = pl.when("is_booked").then(pl.col("as_of").cast(pl.String)).otherwise(pl.lit("Now"))
    dated = rows.sort("as_of").with_columns(when=when)
    return dated.pivot("when", index=[*labels, "origin"], values="ultimate").sort(*labels, "origin")


def claims_of(rows: pl.DataFrame, *labels: str) -> pl.DataFrame:
    return rows.select(
        *labels,
        "origin",
        claim="claim_id",
        what="what",
        reported_then="prior_reported",
        reported_now="reported",
        change="change",
        paid_since="paid_since",
    )


def liabilities_by(run: Stored, *columns: str) -> pl.DataFrame:
    """A column for each component, with their total and its present value."""
    rows = run["liabilities"].collect()
    present = [name for name in COMPONENTS if name in rows["component"]]
    unpaid, value = pl.col("unpaid"), pl.col("present_value")
    parts = (
        pl.when((pl.col("component") == name).any())
        .then(unpaid.filter(component=name).sum())
        .alias(COMPONENTS[name])
        for name in present
    )
    is_discounted = (value.is_not_null() | unpaid.is_null()).all() & (value.count() > 0)
    return rows.group_by(*columns, maintain_order=True).agg(
        *parts,
        known_sum("unpaid").alias("Total"),
        pl.when(is_discounted).then(value.sum()).alias("Present value"),
    )


def with_total(rows: pl.DataFrame, first: str, *by: str, whole: bool = False) -> pl.DataFrame:
    """A last row, or one for each value of `by`. With `whole`, a blank part blanks its total."""
    if not rows.height:
        return rows
    sums = [(whole_sum if whole else known_sum)(c.name) for c in rows if c.dtype.is_float()]
    totals = rows.group_by(by, maintain_order=True).agg(sums) if by else rows.select(sums)
    labelled = totals.with_columns(pl.lit("Total").alias(first))
    return pl.concat([rows.with_columns(pl.col(first).cast(pl.String)), labelled], how="diagonal")
