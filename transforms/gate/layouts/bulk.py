"""Incurred that includes bulk or IBNR reserves, as in Schedule P, is not reported loss."""

import polars as pl

from lossworks.data_contracts.errors import Question, Unsettled
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.headers import HeaderMap
from lossworks.transforms.gate.layouts.loss_parts import row_gap
from lossworks.transforms.gate.words import bulk_is_included, is_projected


def includes_bulk(survey: Survey, mapping: HeaderMap, name: str) -> bool:
    """`name` is the header or the title of the incurred amounts, unless the settings named them."""
    if survey.source.includes_bulk is not None or not name:
        return bool(survey.source.includes_bulk)
    found = bulk_is_included(name)
    if found is None and "bulk_reserve" in mapping.positions:
        found = _by_arithmetic(survey, mapping)
    elif found is None:
        # Annual reports give this column beside incurred claims that include it.
        found = any("expected development" in text.lower() for text in survey.grid.headers) or None
    if found:
        survey.guesses.append(
            f"'{name}' includes bulk or IBNR reserves, so it is reported loss only once they are "
            "taken off. To change that, set includes_bulk."
        )
    if found is not None and (found or "bulk_reserve" in mapping.positions):
        survey.decided["includes_bulk"] = found
    return bool(found)


def _by_arithmetic(survey: Survey, mapping: HeaderMap) -> bool:
    grid = survey.grid
    amounts, headers = grid.sample_amounts(mapping.positions.values()), mapping.headers(grid)
    incurred, bulk = headers["reported"], headers["bulk_reserve"]
    known = [headers.get(name, "") for name in ("paid", "case_reserve")]
    sums = [(True, incurred, [*known, bulk]), (False, incurred, known)]
    sums += [
        (False, header, [incurred, bulk]) for header in amounts.columns if is_projected(header)
    ]
    for is_included, total, parts in sums:
        if {total, *parts} <= set(amounts.columns) and amounts.select(
            (row_gap(total, parts) == 0).all()
        ).item():
            return is_included
    # "Bulk" is Schedule P's word, and its incurred includes it.
    if "bulk" in bulk.lower():
        return True
    raise Unsettled(
        ask_bulk(survey.grid.label, incurred, bulk, survey.fix("includes_bulk", "true or false"))
    )


def ask_bulk(place: str, incurred: str, bulk: str, fix: str = "") -> Question:
    return Question(
        f"{place}: '{incurred}' may or may not include the bulk reserves of '{bulk}'.",
        fix,
        ({"includes_bulk": True}, {"includes_bulk": False}),
    )


def without_bulk(rows: pl.DataFrame) -> pl.DataFrame:
    if not {"incurred_with_bulk", "bulk_reserve"} <= set(rows.columns):
        return rows
    given = ["reported"] if "reported" in rows.columns else []
    reported = pl.col("incurred_with_bulk") - pl.col("bulk_reserve")
    return rows.with_columns(reported=pl.coalesce(*given, reported))
