"""Whether one triangle's numbers are another's again: as a copy, a total or a part."""

import re
from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from lossworks.models.arrays import Array
from lossworks.pipelines.adding.part import Part
from lossworks.transforms.gate.words import words_of

_TOTAL = r"(?i)^\W*(?:total|all|combined|summary)(?: lines)?\W*$"
_NARROWED = (
    r"(?i)\b(?:limited|capped|retained|of which|"
    r"large|cats?\b|catastrophe|ex(?:cl\w*)?\W+(?:cat|large))"
)
# A copy may be rounded.
_NEAR_SHARE, _NEAR = 1e-3, 0.51
# Every set of so many triangles can be tried.
_MOST_TRIED = 12


def agree(one: Array, other: Array) -> bool:
    """Wherever both have a cell, from the top left."""
    height, width = map(min, one.shape, other.shape)
    one, other = one[:height, :width], other[:height, :width]
    both = ~np.isnan(one + other)
    if both.sum() < 3 or 2 * both.sum() < min((~np.isnan(x)).sum() for x in (one, other)):
        return False
    return bool(np.isclose(one[both], other[both], _NEAR_SHARE, _NEAR).mean() > 0.95)


def forms(amounts: Array) -> Iterator[Array]:
    """As it is, as increments, on its side, and by calendar period."""
    yield amounts
    yield np.diff(amounts, axis=1, prepend=0)
    yield amounts.T
    shifted = np.full(amounts.shape, np.nan)
    rows, columns = np.nonzero(np.add.outer(*map(np.arange, amounts.shape)) < amounts.shape[1])
    shifted[rows, rows + columns] = amounts[rows, columns]
    yield shifted


def is_called_total(name: str, amounts: Array, others: list[Array]) -> bool:
    """Commercial combined is a line, and smaller than some other."""
    is_largest = len(others) > 1 and np.nansum(amounts) > max(map(np.nansum, others))
    return bool(re.search(_TOTAL, name) and is_largest)


def may_be_total(name: str, others: list[str]) -> bool:
    words = words_of(name)
    headed = sum(words_of(other)[: len(words)] == words != words_of(other) for other in others)
    says_so = bool({"all", "total"} & set(words)) and "other" not in words
    return bool(words) and (headed > 1 or says_so)


def is_sum(whole: Array, others: list[Array]) -> bool:
    """Of all the others of its shape, or of some."""
    if len(alike := [own for own in others if own.shape == whole.shape]) < 2:
        return False
    parts = np.nan_to_num(np.stack(alike))
    return any(
        chosen.sum() > 1 and agree(whole, parts[chosen].sum(axis=0))
        for chosen in _likely_sets(np.nan_to_num(whole), parts)
    )


def _likely_sets(whole: Array, parts: Array) -> Iterator[Array]:
    """Least squares finds the set, unless parts are in proportion. Then their totals must."""
    weights, _ = nnls(parts.reshape(len(parts), -1).T, whole.ravel())
    yield from (weights > 0.5, weights > -1)
    if len(parts) <= _MOST_TRIED:
        sets = (np.arange(2 ** len(parts))[:, None] >> np.arange(len(parts))) % 2 == 1
        yield from sets[np.isclose(sets @ parts.sum(axis=(1, 2)), whole.sum(), _NEAR_SHARE)]


def holder_of(words: str, amounts: Array, others: dict[Part, Array]) -> Part | None:
    """Of a triangle that says it is a part, the smallest other that is nowhere less."""
    if not re.search(_NARROWED, words):
        return None
    holders = [
        part
        for part, own in others.items()
        if own.shape == amounts.shape and not (own < amounts - _NEAR).any()
    ]
    if not holders and others and "of which" in words.lower():
        holders = list(others)
    return min(holders, key=lambda part: np.nansum(others[part]), default=None)
