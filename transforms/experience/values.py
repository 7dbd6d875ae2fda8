"""Looks up the bureau's values in force at each rating date."""

import polars as pl


def in_force(rows: pl.DataFrame, values: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """Joins the latest edition on or before each row's rating_date. An undated one always fits."""
    editions = _dated(values)
    chosen = _editions(rows, editions, on).join(editions, on=[*on, "__edition"])
    return rows.join(
        chosen.drop("__edition"), on=[*on, "rating_date"], how="left", maintain_order="left"
    )


def in_band(rows: pl.DataFrame, bands: pl.DataFrame, size: str, name: str) -> pl.DataFrame:
    """Adds `name`: the value of the state's band that holds `size`, in whole units as printed."""
    editions = _dated(bands).select(
        "state", "__edition", "expected_losses_from", pl.col("value").alias(name)
    )
    return (
        rows.join(_editions(rows, editions, ["state"]), on=["state", "rating_date"], how="left")
        .with_columns(__size=(pl.col(size).round(6) + 0.5).floor().fill_null(-1))
        .sort("__size")
        .join_asof(
            editions.sort("expected_losses_from"),
            left_on="__size",
            right_on="expected_losses_from",
            by=["state", "__edition"],
            check_sortedness=False,
        )
        .drop("__size", "__edition", "expected_losses_from")
    )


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
