"""Looks up the bureau's values in force at each rating date."""

import numpy as np
import polars as pl

from lossworks.models.arrays import known_or, search_groups
from lossworks.transforms.results import floats


def in_force(rows: pl.DataFrame, values: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """Joins the latest edition on or before each row's rating_date. An undated one always fits."""
    editions = _dated(values)
    chosen = _editions(rows, editions, on).join(editions, on=[*on, "__edition"])
    return rows.join(
        chosen.drop("__edition"), on=[*on, "rating_date"], how="left", maintain_order="left"
    )


def in_band(rows: pl.DataFrame, bands: pl.DataFrame, size: str, name: str) -> pl.DataFrame:
    """Adds `name`: the value of the state's band that holds `size`, in whole units as printed."""
    keys = ["state", "__edition"]
    bands = _dated(bands).sort(*keys, "expected_losses_from").with_row_index("__at")
    spans = bands.group_by(keys).agg(__first=pl.min("__at"), __end=pl.max("__at") + 1)
    spans = _editions(rows, bands, ["state"]).join(spans, on=keys)
    found = rows.select("state", "rating_date").join(
        spans, on=["state", "rating_date"], how="left", maintain_order="left"
    )
    first, end = (floats(found, c, 0).astype(np.intp) for c in ("__first", "__end"))
    whole = np.floor(known_or(floats(rows, size), -1).round(6) + 0.5)
    place = search_groups(
        np.append(floats(bands, "expected_losses_from"), np.inf), first, end, whole, "right"
    )
    value = np.append(floats(bands, "value"), np.nan)[np.where(place > first, place - 1, -1)]
    return rows.with_columns(pl.Series(name, value, nan_to_null=True))


def _dated(values: pl.DataFrame) -> pl.DataFrame:
    given = (
        pl.col("effective_date") if "effective_date" in values.columns else pl.lit(None, pl.Date)
    )
    return values.with_columns(__edition=given.fill_null(pl.date(1, 1, 1))).drop(
        "effective_date", strict=False
    )


def _editions(rows: pl.DataFrame, editions: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    return (
        rows.select(*on, "rating_date")
        .unique()
        .sort("rating_date")
        .join_asof(
            editions.select(*on, "__edition").unique().sort("__edition"),
            left_on="rating_date",
            right_on="__edition",
            by=on,
            check_sortedness=False,
        )
    )
