"""Incurred triangles that may include bulk or IBNR reserves, though they do not say so."""

import polars as pl

from lossworks.data_contracts.errors import Question
from lossworks.pipelines.adding.holdings import Holding
from lossworks.pipelines.adding.part import Part
from lossworks.transforms.gate.layouts.bulk import ask_bulk
from lossworks.transforms.gate.words import bulk_is_included

# Where under half is paid in the first year, case reserves alone are seldom all there by then.
_SLOW, _ALL_THERE = 0.5, 0.97


def question_incurred(held: dict[Part, Holding]) -> list[Part]:
    """Gives the parts whose entries it has changed."""
    changed = []
    for part, own in held.items():
        name = _name(part, own)
        is_settled = (
            "includes_bulk" in part.entry | own.reading.decided or bulk_is_included(name) is False
        )
        if "reported" not in own.triangle or is_settled:
            continue
        fellows = {p: other for p, other in held.items() if p.line == part.line}
        bulk = next((p for p, other in fellows.items() if "bulk_reserve" in other.triangle), None)
        if bulk and "bulk" in bulk.place.lower():
            part.entry["includes_bulk"] = True
            part.evidence.append(
                f"As in Schedule P, it includes the bulk reserves of {bulk.place}."
            )
            changed.append(part)
        elif bulk:
            part.questions.append(ask_bulk(part.file.label, name, bulk.place))
        elif _never_grows(own, list(fellows.values())):
            problem = (
                f"{part.place}: '{name}' hardly grows with age, though little is paid at first. "
                "It may include IBNR, and would then not be reported loss."
            )
            part.questions.append(
                Question(problem, "", ({"includes_bulk": True}, {"includes_bulk": False}))
            )
    return changed


def _name(part: Part, own: Holding) -> str:
    return str(
        own.reading.headers.get("reported")
        or part.entry.get("block")
        or part.sheet
        or part.path.name
    )


def _never_grows(own: Holding, fellows: list[Holding]) -> bool:
    paid = next((other.triangle for other in fellows if "paid" in other.triangle), None)
    return (
        paid is not None
        and _first_share(paid, "paid") < _SLOW
        and _first_share(own.triangle, "reported") >= _ALL_THERE
    )


def _first_share(triangle: pl.DataFrame, measure: str) -> float:
    """Of the latest amounts, in the origins that have developed. NaN if few have."""
    by_age = triangle.drop_nulls(measure).group_by("origin", "age").agg(pl.sum(measure)).sort("age")
    amount = pl.col(measure)
    origins = by_age.group_by("origin").agg(pl.len(), first=amount.first(), last=amount.last())
    share = origins.filter(pl.col("len") > 2).select(pl.sum("first") / pl.sum("last")).item()
    return float(share)
