"""Many small maximisations at once. SciPy's optimisers take one problem at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from lossworks.models.arrays import Array

# Takes parameters (problem, parameter) and those problems' numbers; gives a value near 1 in size.
Objective = Callable[[Array, Array], Array]
_STEP = 1e-4


@dataclass(frozen=True)
class Maximum:
    at: Array
    # Minus the Hessian: (problem, parameter, parameter).
    curvature: Array
    converged: Array


def maximise(
    objective: Objective, start: Array, reach: float = 15, iterations: int = 50
) -> Maximum:
    """Damped Newton steps with numerical derivatives.

    A problem has converged only at a true peak. One that runs further than `reach` from its
    start, or along a flat ridge, has not.
    """
    at, (count, size) = start.copy(), start.shape
    curvature = np.tile(np.eye(size), (count, 1, 1))
    converged = np.zeros(count, dtype=bool)
    with np.errstate(all="ignore"):
        value = objective(at, np.arange(count))
        rows = np.flatnonzero(np.isfinite(value))
        for _ in range(iterations):
            if not len(rows):
                break
            slope, bend = _derivatives(objective, at[rows], rows, value[rows])
            sound = np.isfinite(bend).all(axis=(1, 2))
            rows, slope, bend = rows[sound], slope[sound], bend[sound]
            if not len(rows):
                break
            curvature[rows] = bend
            sizes, axes = np.linalg.eigh(bend)
            along = np.einsum("npq,np->nq", axes, slope) / np.maximum(np.abs(sizes), 1e-8)
            step = np.einsum("npq,nq->np", axes, along)
            length = np.abs(step).max(axis=1)
            near = (length < 1e-5) & (sizes[:, 0] > 1e-5)
            at[rows[near]] += step[near]
            converged[rows[near]] = True
            rows, step = rows[~near], (step / np.maximum(length, 1)[:, None])[~near]
            before = value[rows]
            moved = _line_search(objective, at, value, rows, step)
            # A long step that gains nothing is on a ridge.
            moved &= (value[rows] - before > 1e-9) | (length[~near] < 1e-2)
            rows = rows[moved & (np.abs(at[rows] - start[rows]).max(axis=1) < reach)]
    return Maximum(at, curvature, converged)


def _derivatives(objective: Objective, at: Array, rows: Array, value: Array) -> tuple[Array, Array]:
    size = at.shape[1]
    pairs, unit = list(combinations(range(size), 2)), np.eye(size)
    shifts = _STEP * np.vstack([unit, *(unit[p] + unit[q] for p, q in pairs)])
    trials = at + np.vstack([shifts, -shifts])[:, None]
    # One call costs less for a few problems, and several calls less memory for many.
    if len(rows) < 200:
        found = objective(trials.reshape(-1, size), np.tile(rows, len(trials)))
    else:
        found = np.stack([objective(trial, rows) for trial in trials])
    up, down = found.reshape(2, len(shifts), len(rows)).transpose(0, 2, 1)
    second = up + down - 2 * value[:, None]
    bend = second[:, :size, None] * unit
    for place, (p, q) in enumerate(pairs, size):
        bend[:, p, q] = bend[:, q, p] = (second[:, place] - second[:, p] - second[:, q]) / 2
    return (up - down)[:, :size] / (2 * _STEP), -bend / _STEP**2


def _line_search(objective: Objective, at: Array, value: Array, rows: Array, step: Array) -> Array:
    """Halves each step until it gains, and takes it in place. False where none does."""
    pending = np.arange(len(rows))
    for halvings in range(12):
        if not len(pending):
            break
        own = rows[pending]
        trial = at[own] + step[pending] / 2**halvings
        found = objective(trial, own)
        gains = np.isfinite(found) & (found >= value[own] - 1e-14)
        at[own[gains]], value[own[gains]] = trial[gains], found[gains]
        pending = pending[~gains]
    moved = np.ones(len(rows), dtype=bool)
    moved[pending] = False
    return moved
