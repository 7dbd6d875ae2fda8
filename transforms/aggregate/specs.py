"""Turns the rows of aggregate_models into counts and severities, a batch for each kind."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.models.aggregate.compound import Compound, Severity
from lossworks.models.aggregate.counts import PARAMETERS, Count, mixed_poisson
from lossworks.models.arrays import Array, known_or, pad, unknown_like
from lossworks.models.severity.curves import FAMILIES, Discrete, MixedExponential, Parametric
from lossworks.transforms.aggregate.curves import find_segments, read_curves
from lossworks.transforms.results import floats
from lossworks.transforms.severity.settings import parameter_names

_LISTS = ("probabilities", "values", "weights", "means")


def read_models(
    rows: pl.DataFrame, curves: pl.DataFrame | None
) -> Iterator[tuple[Array, Compound, Array]]:
    """For each kind of row: their positions, their model, and which have impossible parameters."""
    rows = rows.with_row_index("__at").with_columns(__mixed=pl.col("contagion").fill_null(0) > 0)
    for (count, secondary, severity, _), own in rows.group_by(
        "count_model", "secondary_model", "severity_model", "__mixed", maintain_order=True
    ):
        counts = [_count(own, count, "count")] + (
            [_count(own, secondary, "secondary")] if secondary else []
        )
        curve, sound = _severity(own, severity, curves)
        limit = floats(own, "policy_limit", np.inf)[:, None]
        model = Compound(
            [c for c, _ in counts],
            curve,
            floats(own, "deductible", 0)[:, None],
            np.where(limit > 0, limit, np.inf),
        )
        yield (
            own["__at"].to_numpy().astype(np.intp),
            model,
            ~np.logical_and.reduce([sound, *(ok for _, ok in counts)]),
        )


def _parameters(rows: pl.DataFrame, column: str, names: list[str]) -> dict[str, Array]:
    """Each as (row, 1), or for a list (row, item). NaN where a row lacks it."""
    schema = pl.Struct(
        {name: pl.List(pl.Float64) if name in _LISTS else pl.Float64 for name in names}
    )
    try:
        given = rows[column].fill_null("{}").str.json_decode(schema).struct.unnest()
    except pl.exceptions.PolarsError:
        raise DataError(
            f"aggregate_models: {column} of '{rows['model_id'][0]}', or of another row of "
            f"its kind, "
            f'is not JSON with {" and ".join(names)}. Write it like {{"{names[0]}": 1.5}}.'
        ) from None
    found = {}
    for name in names:
        if name in _LISTS:
            lists = given[name].fill_null([np.nan])
            owner = np.repeat(np.arange(rows.height), lists.list.len().to_numpy())
            found[name] = pad(
                lists.explode().to_numpy(), owner, rows.height, float(name == "means")
            )
        else:
            found[name] = floats(given, name)[:, None]
    return found


def _known(family: str, known: list[str], column: str) -> None:
    if family not in known:
        raise DataError(
            f"aggregate_models: {column} '{family}' is unknown. Choose from: {', '.join(known)}."
        )


def _adds_up(chances: Array) -> Array:
    return np.asarray((np.abs(chances.sum(axis=1) - 1) < 1e-6) & (chances >= 0).all(axis=1))


def _count(rows: pl.DataFrame, family: str | None, role: str) -> tuple[Count, Array]:
    if family is None:
        mean, contagion = (
            floats(rows, "expected_claims")[:, None],
            floats(rows, "contagion", 0)[:, None],
        )
        plain = Count("poisson", {"mean": mean}, unknown_like(mean))
        return mixed_poisson(mean, contagion) if contagion.any() else plain, mean[:, 0] >= 0
    _known(family, list(PARAMETERS), f"{role}_model")
    given = _parameters(rows, f"{role}_parameters", [*PARAMETERS[family], "p0"])
    zero = given.pop("p0")
    tests = {
        "mean": lambda v: v >= 0,
        "r": lambda v: (v > -1) & (v != 0),
        "beta": lambda v: v > 0,
        "m": lambda v: (v >= 0) & (v % 1 == 0),
        "q": lambda v: (v >= 0) & (v <= 1),
        "probabilities": lambda v: _adds_up(v)[:, None],
    }
    sound = np.logical_and.reduce([tests[name](values) for name, values in given.items()])  # type: ignore[no-untyped-call]
    return Count(family, given, zero), (sound & (np.abs(known_or(zero, 0) - 0.5) <= 0.5))[:, 0]


def _severity(
    rows: pl.DataFrame, family: str | None, curves: pl.DataFrame | None
) -> tuple[Severity, Array]:
    if family is None:
        if curves is None or not curves.height:
            return Discrete(np.ones((rows.height, 1)), np.ones((rows.height, 1))), np.zeros(
                rows.height, dtype=bool
            )
        keys, selected, _ = read_curves(curves)
        segment = find_segments(rows, keys)
        return selected[segment], segment >= 0
    _known(family, [*FAMILIES, "mixed_exponential", "tabulated"], "severity_model")
    names = ["values", "probabilities"] if family == "tabulated" else parameter_names(family)
    given = _parameters(rows, "severity_parameters", names)
    if family in ("tabulated", "mixed_exponential"):
        first, second = given.values()
        if first.shape != second.shape:
            raise DataError(f"aggregate_models: give as many {names[0]} as {names[1]}.")
        if family == "tabulated":
            return Discrete(first, second), _adds_up(second) & (first >= 0).all(axis=1)
        return MixedExponential(first, second), _adds_up(first) & (second > 0).all(axis=1)
    parameters = np.hstack(
        [np.exp(values) if name == "mu" else values for name, values in given.items()]
    )
    return Parametric(FAMILIES[family], parameters), np.asarray((parameters > 0).all(axis=1))
