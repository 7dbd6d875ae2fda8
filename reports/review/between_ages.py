"""The curve between two ages, as formulas. It follows models/reserving/curve.py step by step."""

from functools import reduce
from operator import mul

import numpy as np

from lossworks.models.reserving import curve
from lossworks.models.reserving.exposure import average_age, share_earned
from lossworks.reports.review.factors import Factors
from lossworks.reports.review.formulas import (
    Term,
    added,
    exp,
    known_or,
    largest,
    log,
    ratio,
    smallest,
    term,
    when,
)
from lossworks.reports.review.grid import FIRST, LABELS, PLAIN, Grid
from lossworks.reports.review.segment import Row

_FINE = "0.0000"


def _straightened(developed: Term) -> Term:
    return log(0 - log(1 - developed))


class CurveBlock:
    def __init__(self, grid: Grid, factors: Factors, inputs: Row) -> None:
        self.grid, self.factors = grid, factors
        self.period = inputs["origin_months"], inputs["spread"]
        self.shape, self.scale, self.ceiling = term(1), term(None), term(2)
        if factors.averages:
            self._fit()

    def _earned(self, months: int) -> float:
        return float(share_earned(np.array(float(months)), *self.period))

    def _average_age(self, months: int) -> Term:
        at = np.array([[float(months)]])
        hazard = [
            (term(age) / self.scale) ** self.shape
            for age in curve.accident_ages(at, *self.period).ravel()
        ]
        weighed = (
            exp(hazard[0] - own) * weight for own, weight in zip(hazard, curve.WEIGHTS, strict=True)
        )
        together = hazard[0] - log(added(*weighed))
        return known_or(
            self.scale * together ** (1 / self.shape), average_age(at, *self.period).item()
        )

    def _fit(self) -> None:
        grid, factors, ages = self.grid, self.factors, self.factors.ages[:2]
        headings = [
            "Fit",
            "Ceiling",
            "Line, first age",
            "Line, second",
            "Mean age, first",
            "Mean age, second",
            "Shape",
            "Scale",
        ]
        hint = (
            "A Weibull curve in average accident age, through the first two ages. Nothing to type."
        )
        rows = grid.block("The curve between ages", headings, curve.REFITS, hint)
        links = [known_or(*pair) for pair in zip(factors.averages, factors.selected, strict=False)]
        headroom = largest(known_or(links[-1], 1) - 1, curve.LEAST_HEADROOM)
        self.ceiling = grid.put(rows[0], FIRST, headroom + 1, _FINE)
        first = 1 / reduce(mul, (known_or(link, 1) for link in links))
        line = [
            grid.put(
                rows[0],
                FIRST + 1 + n,
                _straightened(share / self._earned(ages[n]) / self.ceiling),
                _FINE,
            )
            for n, share in enumerate((first, first * links[0]))
        ]
        otherwise = known_or(links[0] * 0 + curve.SHAPES[0], 1)
        for number, row in enumerate(rows, 1):
            grid.put(row, LABELS, f"Round {number}")
            at = [
                log(grid.put(row, FIRST + 3 + n, self._average_age(ages[n]), _FINE)) for n in (0, 1)
            ]
            slope = known_or((line[1] - line[0]) / (at[1] - at[0]), otherwise)
            shape = smallest(largest(slope, curve.SHAPES[0]), curve.SHAPES[1])
            self.shape = grid.put(row, FIRST + 5, shape, _FINE)
            self.scale = grid.put(row, FIRST + 6, exp(at[0] - line[0] / self.shape), _FINE)

    def factors_between(self, origins: list[Row]) -> list[Term]:
        """The factor to ultimate of each of these origins, whose ages lie between two others."""
        headings = ["Origin", "Age", "Mean age", "At the age before", "At the age after"]
        headings += ["Developed before", "Developed after", "Developed"]
        rows = self.grid.block("Reading the curve", headings, len(origins))
        return [self._read(row, origin) for row, origin in zip(rows, origins, strict=True)]

    def _read(self, row: int, origin: Row) -> Term:
        grid, tail = self.grid, self.factors.cumulative[-1]
        age, before, after = origin["age"], origin["age_before"], origin["age_after"]
        grid.put(row, LABELS, origin["label"])
        grid.put(row, FIRST, age, PLAIN)
        at = grid.put(row, FIRST + 1, self._average_age(age), _FINE)

        def knot(months: int, column: int) -> tuple[Term, Term]:
            share = tail / self.factors.to_ultimate(months) / self._earned(months) / self.ceiling
            mean_age = grid.put(row, column, self._average_age(months), _FINE)
            return mean_age, grid.put(row, column + 2, share, _FINE)

        end_age, end = knot(after, FIRST + 3)
        if before is None:
            developed = self._early(at / end_age, end)
        else:
            start_age, start = knot(before, FIRST + 2)
            along = ratio(log(at / start_age), log(end_age / start_age))
            line = (1 - along) * _straightened(start) + along * _straightened(end)
            developed = known_or(1 - exp(0 - exp(line)), start + along * (end - start))
        share = grid.put(row, FIRST + 6, developed, _FINE) * self.ceiling * self._earned(age)
        factor: Term = ratio(tail, share) * origin["earning_factor"]
        if origin["first_link"] is None:
            return factor
        return factor * self._beside_first_link(origin, at / end_age)

    def _early(self, of_first_age: Term, developed: Term) -> Term:
        return when(
            term(1).above(developed), 1 - (1 - developed) ** (of_first_age**self.shape), developed
        )

    def _beside_first_link(self, origin: Row, of_first_age: Term) -> Term:
        """Earlier origins' own link from this age corrects the curve through the averages."""
        share = 1 / reduce(mul, self.factors.averages, term(1))
        first = share / self._earned(origin["age_after"]) / self.ceiling
        on_curve = share / (
            self._early(of_first_age, first) * self.ceiling * self._earned(origin["age"])
        )
        return known_or((origin["first_link"] / on_curve) ** origin["first_link_weight"], 1)
