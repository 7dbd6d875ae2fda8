"""The parallelogram method, in closed form. Times are in months."""

import numpy as np

from lossworks.models.arrays import Array


def average_level(
    start: Array,
    end: Array,
    day: Array,
    change: Array,
    term: Array,
    in_force: Array,
    policy_year: bool,
) -> Array:
    """The mean rate level of premium written evenly, in each period. Changes are in date order.

    On earned premium, a change at renewal comes in over one term and a change to policies in
    force comes at once. By policy year it is the other way about.
    """
    gradual = in_force if policy_year else ~in_force
    begins, width = (day - term * policy_year)[gradual], term[gradual]
    ramps, steps = (
        np.diff(np.cumprod(1 + change[rows]), prepend=1) for rows in (gradual, ~gradual)
    )

    def area(time: Array) -> Array:
        since = np.maximum(time[..., None] - begins, 0)
        return np.asarray(
            time + np.where(since < width, since**2 / (2 * width), since - width / 2) @ ramps
        )

    stepped = np.clip(day[~gradual], start[:, None], end[:, None])
    return np.asarray(
        (area(end) - area(start) + (area(end)[:, None] - area(stepped)) @ steps) / (end - start)
    )


def level_at(time: Array, day: Array, change: Array) -> Array:
    return np.asarray(np.append(1, np.cumprod(1 + change))[np.searchsorted(day, time, "right")])
