"""The classical methods as formulas: Friedland, chapters 7 to 10."""

from dataclasses import dataclass

import numpy as np

from lossworks.reports.review.between_ages import CurveBlock
from lossworks.reports.review.factors import Factors
from lossworks.reports.review.formulas import (
    Term,
    call,
    positive,
    sum_of_products,
    term,
    total,
    typed_or,
    when,
    whole_total,
)
from lossworks.reports.review.grid import FACTOR, FIRST, LABELS, PERCENT, PLAIN, TOTAL, Grid
from lossworks.reports.review.segment import Row, Segment
from lossworks.reports.stored import in_words
from lossworks.transforms.calendar import month_number

_ON_PRIOR = ("expected_loss", "bornhuetter_ferguson", "benktander")
_HEADINGS = {
    "age": "Age",
    "latest": "Latest",
    "factor": "To ultimate",
    "catastrophes": "Catastrophes, at ultimate",
    "premium": "Premium, whole period",
    "prior": "Prior loss ratio",
    "volume": "Exposure, whole period",
    "years": "Years from the first",
    "losses": "Losses at one level",
    "used_up": "Used up, at one level",
    "rate": "Cape Cod's prior",
}


@dataclass(frozen=True)
class Live:
    """One method for one origin: over its whole period, and for the part that has run."""

    ultimate: Term
    to_date: Term


class MethodBlock:
    def __init__(self, grid: Grid, segment: Segment, measure: str) -> None:
        self.grid, self.segment, self.money = grid, segment, segment.money
        inputs = segment["method_inputs"].filter(measure=measure)
        labels = ({"label": origin["label"]} for origin in segment.origins)
        self.inputs = [own | label for own, label in zip(inputs.to_dicts(), labels, strict=True)]
        estimates = segment["reserve_estimates"].filter(measure=measure)
        self.run = {
            (m, o): u for m, o, u in estimates.select("method", "origin", "ultimate").rows()
        }
        has_premium, has_volume = (bool(inputs[name].count()) for name in ("premium", "volume"))
        names = ["age", "latest", "factor"]
        names += ["catastrophes"] * bool(inputs["catastrophes"].abs().sum()) + ["chain_ladder"]
        names += ["premium", "prior", *_ON_PRIOR] if has_premium else ["volume"] * has_volume
        names += ["years"] * (has_volume and 0 < self.inputs[0]["decay"] < 1)
        names += ["losses", "used_up", "rate", "cape_cod"] * has_volume
        self.columns = {name: FIRST + number for number, name in enumerate(names)}
        self.methods = [name for name in names if name not in _HEADINGS]

    def write(self, factors: Factors, priors: list[Term]) -> dict[str, list[Live]]:
        """`priors` are the marked cells in which each origin's may be typed."""
        headings = ["Origin", *(_HEADINGS.get(name) or in_words(name) for name in self.columns)]
        hint = "Ultimates of each origin's whole period, live from the selected factors and priors."
        block = self.grid.block("Classical methods", headings, len(self.inputs) + 1, hint)
        self.rows = block[:-1]
        to_ultimate = self._to_ultimate(factors)
        for row, own, factor in zip(self.rows, self.inputs, to_ultimate, strict=True):
            self._position(row, own, factor)
        found = [
            self._ultimates(*origin) for origin in zip(self.rows, self.inputs, priors, strict=False)
        ]
        self.grid.put(block[-1], LABELS, "Total", **TOTAL)
        for name, column in self.columns.items():
            is_summed = name in (*self.methods, "latest", "catastrophes", "premium")
            amount = whole_total(self.grid.down(self.rows, column)) if is_summed else None
            self.grid.put(block[-1], column, amount, self.money if is_summed else None, **TOTAL)
        return {method: [own[method] for own in found] for method in self.methods}

    def _to_ultimate(self, factors: Factors) -> list[Term]:
        between = [own for own in self.inputs if own["age_after"]]
        on_curve = iter(
            CurveBlock(self.grid, factors, between[0]).factors_between(between) if between else ()
        )
        return [
            next(on_curve)
            if own["age_after"]
            else factors.to_ultimate(own["age"])
            if own["age"]
            else term(None)
            for own in self.inputs
        ]

    def _put(self, row: int, name: str, value: Term | float | None, form: str) -> Term:
        return self.grid.put(row, self.columns[name], value, form)

    def _cell(self, row: int, name: str) -> Term:
        return self.grid.cell(row, self.columns[name])

    def _position(self, row: int, own: Row, formula: Term) -> None:
        self.grid.put(row, LABELS, own["label"])
        self._put(row, "age", own["age"], PLAIN)
        for name in {"latest", "catastrophes", "premium", "volume"} & set(self.columns):
            self._put(row, name, own[name], self.money)
        factor = self.grid.checked(
            row, self.columns["factor"], formula, own["cumulative_factor"], FACTOR
        )
        if "cape_cod" not in self.columns:
            return
        if "years" in self.columns:
            months = month_number(own["origin"]) - month_number(self.inputs[0]["origin"])
            self._put(row, "years", months / 12, "0.00")
        latest = self._cell(row, "latest")
        is_counted = own["in_priors"] and own["latest"] is not None
        used_up = positive(self._volume(row) * own["volume_level"] / factor) if is_counted else None
        used_up = self._put(row, "used_up", used_up, self.money)
        self._put(
            row, "losses", when(used_up.above(0), latest * own["cost_level"], None), self.money
        )

    def _volume(self, row: int) -> Term:
        return self._cell(row, "premium" if "premium" in self.columns else "volume")

    def _ultimates(self, row: int, own: Row, typed_prior: Term) -> dict[str, Live]:
        latest, factor = self._cell(row, "latest"), self._cell(row, "factor")
        events = self._cell(row, "catastrophes") if "catastrophes" in self.columns else 0
        share = own["earned_share"]

        def estimate(method: str, ultimate: Term, expected: Term | None = None) -> Live:
            column, key = self.columns[method], (method, own["origin"])
            run = self.run[key] if key in self.run else (ultimate + events).value
            cell = self.grid.checked(row, column, ultimate + events, run, self.money)
            if expected is None or share >= 1:
                return Live(cell, (cell - events) * share + events)
            return Live(cell, cell - expected * (1 - share))

        def with_prior(expected: Term) -> Term:
            return when(factor.equals(1), latest, latest + (1 - 1 / factor) * expected)

        found = {"chain_ladder": estimate("chain_ladder", latest * factor)}
        if "prior" in self.columns:
            prior = self._put(
                row, "prior", typed_or(typed_prior, own["default_loss_ratio"]), PERCENT
            )
            expected = prior * self._cell(row, "premium")
            found["expected_loss"] = estimate("expected_loss", expected)
            found["bornhuetter_ferguson"] = estimate(
                "bornhuetter_ferguson", with_prior(expected), expected
            )
            again = found["bornhuetter_ferguson"].ultimate - events
            if own["iterations"] > 1:
                gap = (again - latest * factor) * (1 - 1 / factor) ** (own["iterations"] - 1)
                again = latest * factor + gap
            found["benktander"] = estimate("benktander", with_prior(again), again)
        if "cape_cod" in self.columns:
            level = own["volume_level"] / own["cost_level"]
            form = PERCENT if "premium" in self.columns else FACTOR
            expected = self._put(
                row, "rate", self._cape_cod(row, own["decay"]) * level, form
            ) * self._volume(row)
            found["cape_cod"] = estimate("cape_cod", with_prior(expected), expected)
        return found

    def _cape_cod(self, row: int, decay: float) -> Term:
        losses, used_up = (
            self.grid.down(self.rows, self.columns[n]) for n in ("losses", "used_up")
        )
        if decay == 1:
            return total(losses) / total(used_up)
        if decay == 0:
            return self._cell(row, "losses") / self._cell(row, "used_up")
        apart = self.grid.down(self.rows, self.columns["years"]) - self._cell(row, "years")
        weights = term(decay) ** call("ABS", np.abs, apart)
        return sum_of_products(weights, losses) / sum_of_products(weights, used_up)
