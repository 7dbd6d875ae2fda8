"""The tables that a reviewer asks for: fits, tests, and fitted against empirical."""

import json
from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

from lossworks.models.arrays import Array, ratio
from lossworks.models.severity import goodness
from lossworks.transforms.flags import Flags, flag_column
from lossworks.transforms.segments import keyed
from lossworks.transforms.severity.study import Candidate, Study

_NESTED = {"gamma": "exponential", "weibull": "exponential", "burr": "pareto"}


def by_point(
    study: Study, shown: Array, flags: Flags | None, **columns: Array | str
) -> pl.DataFrame:
    """A row for each shown (segment, point). One-dimensional arrays are by segment."""

    def spread(values: Array) -> Array:
        return values[:, None] if values.ndim == 1 else values

    shape = np.broadcast_shapes(
        (study.size, 1), *(spread(v).shape for v in columns.values() if not isinstance(v, str))
    )
    rows = np.flatnonzero(np.broadcast_to(spread(shown), shape))
    cells = {
        n: v if isinstance(v, str) else np.broadcast_to(spread(v), shape).ravel()[rows]
        for n, v in columns.items()
    }
    marks = flag_column({name: spread(mask) for name, mask in (flags or {}).items()}, shape, rows)
    return keyed(study.sample.keys, rows // shape[1], **cells, flags=marks)


def _as_json(parameters: dict[str, Array], size: int) -> pl.Series:
    if not parameters:
        return pl.Series([None] * size, dtype=pl.String)
    frame = pl.DataFrame(parameters)
    if "means" in parameters:
        used = pl.lit(pl.Series((parameters["weights"] > 0).sum(axis=1)))
        frame = frame.select(pl.all().arr.to_list().list.head(used))
    return frame.select(pl.struct(pl.all()).struct.json_encode()).to_series()


def tabulate_fits(study: Study) -> Iterator[pl.DataFrame]:
    for name, (candidate, selected) in study.models.items():
        fit, scores = candidate.fit, {}
        if fit is not None:
            scores = {"log_likelihood": fit.log_likelihood, "parameter_count": fit.parameter_count}
            scores |= {criterion: study.criterion(fit, criterion) for criterion in ("aic", "bic")}
        yield _fit_rows(study, name, candidate, selected=selected, **scores)
    if study.empirical is not None and study.settings.models is None:
        yield _fit_rows(
            study,
            "mean_excess_pareto",
            study.sloped_pareto,
            selected=np.zeros(study.size, dtype=bool),
        )


def _fit_rows(study: Study, name: str, candidate: Candidate, **columns: Array) -> pl.DataFrame:
    parameters = _as_json(candidate.parameters, study.size)
    if name == "supplied":
        for given, mask in study.assumptions.choices(lambda s: s.curve):
            if given:
                parameters = parameters.scatter(
                    np.flatnonzero(mask), json.dumps({"model": given.model} | given.parameters)
                )
    mean = candidate.curve.mean()[:, 0]
    flags = candidate.flags | {"no_finite_mean": np.isinf(mean)}
    rows = by_point(
        study,
        candidate.shown,
        flags,
        model=name,
        claim_count=study.sample.count,
        mean=mean,
        **columns,
    )
    return rows.with_columns(parameters=parameters.filter(candidate.shown))


def tabulate_tests(study: Study) -> Iterator[pl.DataFrame]:
    sample, seen = study.sample, study.empirical
    if seen is None:
        return
    if study.survival is not None:
        # Up to ten cells of equal chance, with five claims or more expected in each.
        cells = np.clip(sample.count // 5, 1, 10)[:, None]
        edges = study.survival.quantiles(np.minimum(np.arange(10), cells - 1) / cells)
    elif sample.bands is not None:
        edges = np.maximum.accumulate(
            np.where(np.isinf(sample.bands.low), 0, sample.bands.low), axis=1
        )
    uneven = np.zeros(study.size, dtype=bool)
    if (claims := sample.claims) is not None:
        uneven = (
            claims.total(
                (claims.deductible > claims.floor[claims.segment])
                | (claims.censored & (claims.loss < edges[claims.segment, -1]))
            )
            > 0
        )
    for name, fit in study.fits.items():
        statistic, used = goodness.chi_square(fit.curve, seen, edges, sample.count)
        freedom = used - 1.0 - fit.parameter_count
        columns: dict[str, Array | str] = {
            "chi_square": statistic,
            "degrees_of_freedom": np.where(freedom > 0, freedom, np.nan),
            "chi_square_p": np.where(freedom > 0, special.chdtrc(freedom, statistic), np.nan),
        }
        if study.survival is not None:
            distances = goodness.distances(fit.curve, study.survival, sample.count)
            columns |= dict(zip(("kolmogorov_smirnov", "anderson_darling"), distances, strict=True))
        if simpler := study.fits.get(_NESTED.get(name, "")):
            gain = np.where(
                fit.converged & simpler.converged,
                np.maximum(2 * (fit.log_likelihood - simpler.log_likelihood), 0),
                np.nan,
            )
            columns |= {
                "nested_model": _NESTED[name],
                "likelihood_ratio": gain,
                "likelihood_ratio_p": special.chdtrc(1, gain),
            }
        flags = study.candidates[name].flags | {"approximate_p": uneven}
        yield by_point(study, sample.count > 0, flags, model=name, **columns)


def tabulate_comparison(study: Study) -> Iterator[pl.DataFrame]:
    if (seen := study.empirical) is None:
        return
    at = study.mean_excess[0]
    if study.survival is not None:
        at = study.survival.quantiles(
            np.append(np.arange(1, 40) / 40, 1 - 0.02 / 2.0 ** np.arange(9))
        )
    floor = study.sample.floor[:, None]
    shown = (np.diff(at, prepend=-1) > 0) & (at > floor)
    empirical = 1 - seen.survival(at)
    for name, candidate in study.candidates.items():
        curve = candidate.curve
        # Both are for losses above the least deductible.
        reached = curve.survival(floor)
        fitted = 1 - ratio(curve.survival(at), reached)
        yield by_point(
            study,
            shown & ~np.isnan(fitted + empirical),
            None,
            model=name,
            loss=at,
            empirical_cdf=empirical,
            fitted_cdf=fitted,
            difference=fitted - empirical,
            empirical_severity=seen.limited(at),
            fitted_severity=floor + ratio(curve.limited(at) - curve.limited(floor), reached),
        )


def tabulate_mean_excess(study: Study) -> Iterator[pl.DataFrame]:
    if (seen := study.empirical) is not None:
        at, excess = study.mean_excess
        above = seen.survival(at)
        flags = {"beyond_data": np.isnan(excess)}
        yield by_point(
            study,
            above > 0,
            flags,
            loss=at,
            survival=above,
            limited_severity=seen.limited(at),
            mean_excess=excess,
        )


def tabulate_curves(study: Study) -> Iterator[pl.DataFrame]:
    """The selected curve at 40 points a decade, which the aggregate distributions read."""
    if not study.models:
        return
    at = study.settings.basic_limit * 10 ** (np.arange(-240, 161)[None] / 40)
    limited = study.selected.limited(at)
    is_refuted = np.any(
        [mask & own.flags.get("contradicts_claims", False) for own, mask in study.models.values()],
        axis=0,
    )
    flags = study.flags | {
        "beyond_data": at > study.sample.largest[:, None],
        "contradicts_claims": is_refuted,
    }
    yield by_point(
        study,
        ~np.isnan(limited) & ~study.unfit[:, None],
        flags,
        loss=at,
        survival=study.selected.survival(at),
        limited_severity=limited,
    )
