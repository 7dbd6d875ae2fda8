"""Schedule P's squares, their outcomes, and reserving each with no sight of its own company."""

from datetime import date
from unittest.mock import patch

import polars as pl

from lossworks.models.reserving.reference import AGES
from lossworks.pipelines.demo.write import schedule_p
from lossworks.transforms import reserve
from lossworks.transforms.reserving import library

KEY = ["company", "line"]
# A pattern needs so many accident years with losses at every age.
LEAST_YEARS = 8


def load(first_year):
    return schedule_p(first_year).select(
        company="company_code",
        line="line_of_business",
        origin="accident_year",
        age=pl.col("development_age") * 12,
        paid="cum_paid_loss",
        reported=pl.col("incurred_loss") - pl.col("bulk_loss"),
        earned_premium="earned_prem_net",
    )


def patterns(rows):
    """Each complete square's totals by age, over its reported total at 120 months."""
    is_written = pl.min_horizontal("paid", "reported").min() > 0
    years = rows.filter(is_written.over(*KEY, "origin"), pl.len().over(KEY) == 100)
    totals = years.group_by(*KEY, "age").agg(pl.sum("paid", "reported"), years=pl.len())
    final = pl.col("reported").filter(pl.col("age") == AGES[-1]).first().over(KEY)
    shares = totals.filter(pl.col("years") >= LEAST_YEARS).with_columns(
        (pl.col("paid", "reported") / final).round(4)
    )
    wide = shares.sort("age").pivot("age", index=KEY, values=["paid", "reported"])
    return wide.sort(pl.exclude("company"))


def outcomes(rows):
    """Each square's amounts at 120 months, and whether all that was known of it is positive."""
    valued, last_year = pl.col("origin") + pl.col("age") // 12 - 1, rows["origin"].max()
    final, amounts = pl.col("age") == 120, pl.col("paid", "reported")
    least = (
        pl.min_horizontal("paid", "reported", "earned_premium").filter(valued <= last_year).min()
    )
    return rows.group_by(KEY).agg(
        amounts.filter(final).sum().name.prefix("final_"),
        amounts.filter(valued == last_year).sum().name.prefix("latest_"),
        premium=pl.col("earned_premium").filter(valued == last_year).sum(),
        screened=(least > 0) & (pl.len() == 100),
    )


def alone(rows, read, folds=20, **settings):
    """What `read` takes from each triangle's results, with no pool.

    The library's own years are reserved in folds, each on the other companies' patterns.
    """
    last_year, known = rows["origin"].max(), patterns(load(1988))
    fold = pl.col("company").cast(pl.Int64) % (folds if last_year == 1997 else 1)
    settings |= {"segment_by": KEY, "pool_by": KEY, "as_of": date(last_year, 12, 31)}
    parts = []
    for (number,), own in rows.group_by(fold.alias("fold"), maintain_order=True):
        others = known.filter(fold != number) if last_year == 1997 else known
        with patch.object(library, "read_patterns", return_value=others):
            parts.append(read(reserve(own.select(rows.columns), **settings)))
    return pl.concat(parts)
