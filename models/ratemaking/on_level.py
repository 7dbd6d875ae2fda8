"""The parallelogram method, in closed form. Times are in months."""

import numpy as np

from lossworks.models.arrays import Array, search_groups


def average_level(
    start: Array,
    end: Array,
    day: Array,
    change: Array,
    term: Array,
    in_force: Array,
    policy_year: bool,
) -> Array:
    """The mean rate level of premium written evenly, in each period.

    Changes are in date order along the last axis: one list, or one for each period. On earned
    premium, a change at renewal comes in over one term and a change to policies in force comes at
    once. By policy year it is the other way about.
    """
    is_gradual = in_force if policy_year else ~in_force
    begins = day - term * policy_year
    ramps, steps = (
        np.diff(np.cumprod(1 + change * which, axis=-1), prepend=1)
        for which in (is_gradual, ~is_gradual)
    )

    def area(time: Array) -> Array:
        """Under the level that the gradual changes give, up to each (period, time)."""
        since = np.maximum(time[..., None] - begins[..., None, :], 0)
        width = term[..., None, :]
        come_in = np.where(since < width, since**2 / (2 * width), since - width / 2)
        return np.asarray(time + (come_in * ramps[..., None, :]).sum(axis=-1))

    first, last = start[:, None], end[:, None]
    after_steps = (area(last) - area(np.clip(day, first, last))) * steps
    return np.asarray(((area(last) - area(first))[:, 0] + after_steps.sum(axis=-1)) / (end - start))


def level_at(time: Array, day: Array, change: Array, segment: Array) -> Array:
    """The level at each time, from its segment's changes, which are (segment, change)."""
    first = segment * day.shape[1]
    passed = search_groups(day.ravel(), first, first + day.shape[1], time) - first
    levels = np.cumprod(np.pad(1 + change, ((0, 0), (1, 0)), constant_values=1), axis=1)
    return np.asarray(levels[segment, passed])
