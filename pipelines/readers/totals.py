"""Rows that are not data: blanks, repeated headers, notes below the table, and totals."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.transforms.gate.grid import Grid, cell

TOTAL = r"(?i)^\s*(grand |sub-? ?|report )?(totals?|sum)\s*:?\s*$"
LIKE_TOTAL = r"(?i)^\s*(grand |sub-? ?)?totals?\b|\btotals?\s*:?\s*$"


@dataclass(frozen=True)
class ControlTotal:
    place: str
    stated: float
    found: float
    # Totals of rounded amounts may be off by the rounding.
    tolerance: float


def classify(grid: Grid, suspects: pl.DataFrame, last_good_row: int) -> pl.DataFrame:
    """Sorts suspect rows (source_row, __labelled, __undated) into kinds; data rows are dropped."""
    texts = [pl.col(cell(i)).cast(pl.String).str.strip_chars() for i in range(len(grid.headers))]
    filled = pl.sum_horizontal((text != "").fill_null(False) for text in texts)
    is_header = pl.all_horizontal(
        text.fill_null("") == header.strip()
        for text, header in zip(texts, grid.headers, strict=True)
    )
    like_total = pl.any_horizontal(text.str.contains(LIKE_TOTAL) for text in texts)
    # A lone cell with words in it, below all the data, is a footnote.
    wordy = pl.any_horizontal(text.str.contains(r"\pL{2,}:? +\S|^[-=*#_]{3,}") for text in texts)
    is_note = (
        (filled == 1) & wordy & (pl.col("source_row") > last_good_row) & pl.lit(len(texts) > 1)
    )
    kind = (
        pl.when(filled == 0)
        .then(pl.lit("blank"))
        .when(is_header)
        .then(pl.lit("header"))
        .when(pl.col("__labelled") | (like_total & pl.col("__undated")))
        .then(pl.lit("total"))
        .when(is_note)
        .then(pl.lit("note"))
    )
    raw = grid.fetch(suspects["source_row"])
    return raw.join(suspects, on="source_row").select("source_row", kind=kind).drop_nulls()


def control_totals(
    label: str, totals: pl.DataFrame, data: pl.LazyFrame, amounts: dict[str, str]
) -> list[ControlTotal]:
    """Checks each total row against all the data, the rows since the last total, or its peers.

    `amounts` maps each column to its header. A wide triangle is checked column by column.
    """
    across = ["__header"] if "__header" in totals.columns else []
    rows = data.select("source_row", *across, *amounts).collect()
    checks = []
    for key, stated in totals.group_by(across or pl.lit(0), maintain_order=True):
        own = (rows.filter(__header=key[0]) if across else rows).sort("source_row")
        for name, header in amounts.items():
            marks = stated.drop_nulls(name).sort("source_row")
            if not marks.height:
                continue
            values, claimed = own[name].fill_null(0).to_numpy(), marks[name].to_numpy()
            running = np.append(0, values.cumsum())
            above = running[np.searchsorted(own["source_row"], marks["source_row"])]
            options = np.stack(
                [
                    np.full(len(claimed), running[-1]),
                    np.diff(above, prepend=0),
                    claimed + running[-1] - claimed.sum(),
                ]
            )
            found = np.take_along_axis(options, np.abs(options - claimed).argmin(0)[None], 0)[0]
            worst = int(np.abs(found - claimed).argmax())
            unit = 1 if (claimed == claimed.round()).all() else 0.01
            checks.append(
                ControlTotal(
                    f"{label}, row {marks['source_row'][worst]}, column "
                    f"'{key[0] if across else header}'",
                    float(claimed[worst]),
                    float(found[worst]),
                    unit * max(0.5, 0.5 * len(values) ** 0.5),
                )
            )
    return checks
