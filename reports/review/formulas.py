"""Excel formulas that carry their own values.

A viewer that does not recalculate shows the stored value, and the export can check each formula
against the run. An unknown is NaN here, and an error or the text n/a in Excel.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

_COMPARE, _ADD, _MULTIPLY, _POWER, _WHOLE = range(5)
Operand: TypeAlias = "Term | float | None"


@dataclass(frozen=True)
class Term:
    text: str
    # A number or, for a range, an array.
    value: Any
    binds: int = _WHOLE
    # A cell may hold text, which only arithmetic turns into an error.
    is_cell: bool = False

    def __add__(self, other: Operand) -> "Term":
        return self if other == 0 else _join(self, "+", other, _ADD, operator.add)

    def __sub__(self, other: Operand) -> "Term":
        return self if other == 0 else _join(self, "-", other, _ADD, operator.sub)

    def __rsub__(self, other: Operand) -> "Term":
        return _join(other, "-", self, _ADD, operator.sub)

    def __mul__(self, other: Operand) -> "Term":
        return self if other == 1 else _join(self, "*", other, _MULTIPLY, operator.mul)

    def __truediv__(self, other: Operand) -> "Term":
        return self if other == 1 else _join(self, "/", other, _MULTIPLY, operator.truediv)

    def __rtruediv__(self, other: Operand) -> "Term":
        return _join(other, "/", self, _MULTIPLY, operator.truediv)

    def __pow__(self, other: Operand) -> "Term":
        return self if other == 1 else _join(self, "^", other, _POWER, operator.pow)

    def above(self, other: Operand) -> "Term":
        return _join(number(self), ">", number(other), _COMPARE, _comparing(operator.gt))

    def equals(self, other: Operand) -> "Term":
        return _join(number(self), "=", number(other), _COMPARE, _comparing(operator.eq))


def term(value: Operand) -> Term:
    if isinstance(value, Term):
        return value
    if value is None or np.isnan(value):
        return Term("NA()", np.nan)
    text = repr(float(value)).removesuffix(".0").upper()
    return Term(text, float(value), _ADD if value < 0 else _WHOLE)


def number(value: Operand) -> Term:
    """An error if it is a cell of text."""
    own = term(value)
    return Term(f"1*{own.text}", own.value, _MULTIPLY) if own.is_cell else own


def _worked(function: Callable[..., Any], *values: Any) -> Any:
    with np.errstate(all="ignore"):
        found = function(*(np.asarray(value, dtype=float) for value in values))
    return np.where(np.isfinite(found), found, np.nan)[()]


def _comparing(test: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda left, right: np.where(np.isnan(left + right), np.nan, test(left, right))


def _join(left: Operand, sign: str, right: Operand, binds: int, work: Callable[..., Any]) -> Term:
    one, other = term(left), term(right)
    before = f"({one.text})" if one.binds < binds + (binds == _POWER) else one.text
    after = f"({other.text})" if other.binds <= binds else other.text
    return Term(f"{before}{sign}{after}", _worked(work, one.value, other.value), binds)


def call(name: str, work: Callable[..., Any], *arguments: Operand) -> Term:
    terms = [term(argument) for argument in arguments]
    text = f"{name}({','.join(own.text for own in terms)})"
    return Term(text, _worked(work, *(own.value for own in terms)))


def when(test: Term, then: Operand, otherwise: Operand) -> Term:
    def choose(passes: Any, one: Any, other: Any) -> Any:
        return np.where(np.isnan(passes), np.nan, np.where(passes, one, other))

    return call("IF", choose, test, then, otherwise)


def is_number(cells: Term) -> Term:
    return call("ISNUMBER", lambda values: ~np.isnan(values), cells)


def typed_or(cell: Term, otherwise: Operand) -> Term:
    return when(is_number(cell), cell, otherwise)


def known_or(value: Term, otherwise: Operand) -> Term:
    return call("IFERROR", lambda a, b: np.where(np.isnan(a), b, a), number(value), otherwise)


def ratio(top: Operand, bottom: Term) -> Term:
    """Unknown where the bottom is not positive."""
    return when(bottom.above(0), term(top) / bottom, None)


def positive(value: Term) -> Term:
    return when(value.above(0), value, None)


def log(value: Operand) -> Term:
    return call("LN", np.log, value)


def exp(value: Operand) -> Term:
    return call("EXP", np.exp, value)


def largest(*values: Operand) -> Term:
    return call("MAX", lambda *own: reduce(np.maximum, own), *map(number, values))


def smallest(*values: Operand) -> Term:
    return call("MIN", lambda *own: reduce(np.minimum, own), *map(number, values))


def total(*cells: Term) -> Term:
    """Of the cells that hold numbers."""
    return call("SUM", lambda *own: sum(map(np.nansum, own)), *cells)


def sum_of_products(*cells: Term) -> Term:
    return call("SUMPRODUCT", lambda *own: np.nansum(reduce(np.multiply, own)), *cells)


def ones(test: Term) -> Term:
    """1 or 0 for each true or false."""
    return Term(f"--({test.text})", np.asarray(test.value, dtype=float))


def added(*values: Term) -> Term:
    return reduce(operator.add, values)


def whole_total(cells: Term) -> Term:
    """Unknown if any part is, since a total must not leave one out in silence."""
    count = call("COUNT", lambda values: (~np.isnan(values)).sum(), cells)
    return when(count.equals(len(cells.value)), total(cells), None)
