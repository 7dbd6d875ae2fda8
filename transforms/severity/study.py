"""One sample's curves, and the choice among them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np

from lossworks.data_contracts.names import LINE_SEGMENT
from lossworks.models.arrays import Array, fit_line, known_or, ratio, unknown_like
from lossworks.models.credibility.weighting import square_root_rule
from lossworks.models.severity import fitting, mixed_exponential
from lossworks.models.severity.agreement import Evidence
from lossworks.models.severity.curves import FAMILIES, Curve, MixedExponential, Mixture, Parametric
from lossworks.models.severity.empirical import Spliced, Survival, product_limit
from lossworks.models.severity.fitting import Fit
from lossworks.transforms.flags import Flags
from lossworks.transforms.resolver import BySegment, resolve
from lossworks.transforms.segments import count_segments, index_segments, segment_columns
from lossworks.transforms.settings import listed
from lossworks.transforms.severity.prepare import Sample
from lossworks.transforms.severity.settings import (
    Model,
    SeverityAssumptions,
    SeveritySettings,
    SuppliedCurve,
    parameter_names,
)

# In standard errors: a curve within the first agrees with the claims, and they refute one beyond
# the second, which allows for several limits being tested.
AGREES, _CONTRADICTS = 1.0, 3.0
# With fewer claims, a standard error is itself too rough to judge a curve by.
_LEAST_TESTED = 50
# Beside the basic limit, losses under this share of it are too small to move an ILF.
_SMALL_DEDUCTIBLE = 0.025


@dataclass(frozen=True)
class Candidate:
    curve: Curve
    # The segments that have this curve at all.
    shown: Array
    flags: Flags
    parameters: dict[str, Array]
    fit: Fit | None = None

    @property
    def converged(self) -> Array:
        if self.fit is not None:
            return self.fit.converged
        return ~self.flags.get("not_converged", np.array(False))


def named_parameters(model: str, curve: Parametric | MixedExponential) -> dict[str, Array]:
    if isinstance(curve, MixedExponential):
        return {"weights": curve.weights, "means": np.where(curve.weights > 0, curve.means, np.nan)}
    found = dict(zip(parameter_names(model), curve.parameters.T, strict=True))
    return {name: np.log(values) if name == "mu" else values for name, values in found.items()}


def supplied_curve(given: SuppliedCurve) -> Parametric | MixedExponential:
    values = [np.array([listed(given.parameters[name])]) for name in parameter_names(given.model)]
    if given.model == "mixed_exponential":
        return MixedExponential(values[0] / values[0].sum(), values[1])
    if given.model == "lognormal":
        values[-1] = np.exp(values[-1])
    return Parametric(FAMILIES[given.model], np.hstack(values))


@dataclass
class Study:
    sample: Sample
    settings: SeveritySettings

    @cached_property
    def size(self) -> int:
        return count_segments(self.sample.keys)

    @cached_property
    def assumptions(self) -> BySegment[SeverityAssumptions]:
        return resolve(self.settings, self.settings.segments, self.sample.keys)

    @cached_property
    def flags(self) -> Flags:
        count = self.sample.count
        return self.sample.flags | {
            "no_usable_claims": count == 0,
            "thin_data": count < self.settings.minimum_claims,
            "below_deductibles": self.is_large(self.sample.floor),
            "small_deductibles": (self.sample.floor > 0) & ~self.is_large(self.sample.floor),
        }

    def is_large(self, deductible: Array) -> Array:
        return np.asarray(deductible > _SMALL_DEDUCTIBLE * self.settings.basic_limit)

    @cached_property
    def survival(self) -> Survival | None:
        return None if self.sample.claims is None else product_limit(self.sample.claims)

    @property
    def empirical(self) -> Curve | None:
        return self.survival or self.sample.bands

    @cached_property
    def wanted(self) -> list[str]:
        named = [model for model, _ in self.assumptions.choices(lambda s: s.model) if model]
        models = get_args(Model) if self.settings.models is None else self.settings.models
        return list(dict.fromkeys([*models, *named]))

    @cached_property
    def fits(self) -> dict[str, Fit]:
        claims, bands, names = self.sample.claims, self.sample.bands, self.wanted
        found = {}
        if claims is not None and "mixed_exponential" in names:
            found["mixed_exponential"] = mixed_exponential.fit(claims)
        if families := [name for name in names if name in FAMILIES and (claims or bands)]:
            summary = fitting.summarise_claims(claims) if claims else fitting.summarise_bands(bands)  # type: ignore[arg-type]
            found |= {name: fitting.fit_family(name, summary) for name in families}
        if claims is None:
            return found
        return {
            n: replace(f, log_likelihood=fitting.exact_log_likelihood(f.curve, claims))
            for n, f in found.items()
        }

    def criterion(self, fit: Fit, name: str) -> Array:
        penalty = 2 if name == "aic" else np.log(self.sample.count)
        return np.asarray(penalty * fit.parameter_count - 2 * fit.log_likelihood)

    @cached_property
    def mean_excess(self) -> tuple[Array, Array]:
        """Thresholds, and the mean loss above each: (segment, point)."""
        seen, bands = self.empirical, self.sample.bands
        assert seen is not None
        at = self.survival.quantiles(np.linspace(0, 0.95, 20)) if self.survival else bands.low  # type: ignore[union-attr]
        at = np.where(np.isfinite(at) & (np.diff(at, prepend=-1) > 0), at, np.nan)
        return at, ratio(seen.mean() - seen.limited(at), seen.survival(at))

    @cached_property
    def candidates(self) -> dict[str, Candidate]:
        """Every curve that can be selected."""
        every, found = np.ones(self.size, dtype=bool), {}
        fittable = (self.sample.count > 0) & ~self.flags.get("all_censored", np.array(False))
        for name, fit in self.fits.items():
            flags = self.flags | {"not_converged": ~fit.converged & fittable}
            found[name] = Candidate(fit.curve, every, flags, named_parameters(name, fit.curve), fit)
        if self.sample.claims is not None and "empirical_pareto" in self.wanted:
            assert self.survival is not None
            at = known_or(
                self.assumptions.numbers(lambda s: s.tail_threshold),
                self.survival.quantiles(np.array([0.9]))[:, 0],
            )
            shape = fitting.pareto_tail(self.sample.claims, at)
            curve = Spliced(self.survival, at[:, None], shape[:, None])
            flags = self.flags | {
                "not_converged": np.isnan(shape + curve.survival(at[:, None])[:, 0])
            }
            found["empirical_pareto"] = Candidate(
                curve, every, flags, {"threshold": at, "shape": shape}
            )
        given = [
            (supplied_curve(own), mask * 1.0)
            for own, mask in self.assumptions.choices(lambda s: s.curve)
            if own
        ]
        if given:
            found["supplied"] = Candidate(
                Mixture(given), ~self.assumptions.where(lambda s: s.curve is None), {}, {}
            )
        return found

    @cached_property
    def evidence(self) -> Evidence | None:
        """At the basic limit, and each other one that the claims reach."""
        if self.survival is None:
            return None
        basic, largest = self.settings.basic_limit, self.sample.largest[:, None]
        limits = np.array([[basic, *sorted(set(self.settings.limits) - {basic})]])
        reach = np.fmin(largest, self.survival.reach[:, None])
        return Evidence.of(self.survival, np.minimum(limits, reach), self.sample.count)

    @cached_property
    def gaps(self) -> dict[str, Array]:
        """Each candidate's gap from the claims, in standard errors. 0 where they cannot say."""
        floor = self.sample.floor
        is_credible = self.sample.count >= _LEAST_TESTED
        return {
            name: np.zeros(self.size)
            if self.evidence is None or name == "supplied"
            else known_or(self.evidence.gaps(own.curve, floor, ~self.is_large(floor)), 0)
            * is_credible
            for name, own in self.candidates.items()
        }

    @cached_property
    def is_named(self) -> Array:
        """The segments whose curve the user chose, by naming it or fitting no other."""
        return self.assumptions.where(lambda s: s.model is not None) | (len(self.wanted) == 1)

    @cached_property
    def chosen(self) -> dict[str, Array]:
        """For each candidate, the segments whose own curve it is.

        Of the curves that agree with the claims, the likeliest. If none does, the nearest.
        """
        best_gap, best = np.full((2, self.size), np.inf)
        winner = np.full(self.size, "", dtype=object)
        # The simpler curve comes first, and keeps a tie.
        for name in sorted(
            set(self.candidates) - {"supplied"},
            key=lambda n: (n != "exponential", self.wanted.index(n)),
        ):
            own, gap = self.candidates[name], np.maximum(self.gaps[name], AGREES)
            score = np.inf if own.fit is None else self.criterion(own.fit, self.settings.select_by)
            better = own.converged & (
                (gap < best_gap) | ((gap == best_gap) & (score < best - 1e-6))
            )
            if own.fit is None:
                # It has no likelihood, so it only stands in where every fit is contradicted.
                better &= (best_gap > _CONTRADICTS) & (winner != "")
            best_gap, best = np.where(better, gap, best_gap), np.where(better, score, best)
            winner[better] = name
        for named, segments in self.assumptions.choices(lambda s: s.model):
            if named in self.candidates:
                winner[segments & self.candidates[named].converged] = named
        if "supplied" in self.candidates:
            winner[self.candidates["supplied"].shown] = "supplied"
        return {name: winner == name for name in self.candidates}

    @cached_property
    def unfit(self) -> Array:
        """The segments whose selected curve must price nothing."""
        found = np.zeros(self.size, dtype=bool)
        for own, selected in self.models.values():
            is_refuted = own.flags.get("contradicts_claims", False) & ~self.is_named
            found |= selected & (own.flags.get("below_deductibles", False) | is_refuted)
        return found

    @cached_property
    def own_curve(self) -> Mixture:
        return Mixture(
            [(self.candidates[name].curve, mask * 1.0) for name, mask in self.chosen.items()]
        )

    @cached_property
    def pooled(self) -> tuple[Candidate, Array] | None:
        """Thin segments' curves mixed with their pool's, and the largest loss in that pool."""
        keys, claims, by = self.sample.keys, self.sample.claims, self.settings.pool_by
        if (
            claims is None
            or not self.fits
            or (by is None and (LINE_SEGMENT not in keys.columns or keys.width < 2))
        ):
            return None
        pool_keys, pool = index_segments(keys, segment_columns(by, keys.columns))
        has_own = np.logical_or.reduce(list(self.chosen.values()))
        z = square_root_rule(claims.count, self.settings.full_credibility_claims) * has_own
        thin = (
            (z < 1)
            & (np.bincount(pool)[pool] > 1)
            & self.assumptions.where(lambda s: s.curve is None)
        )
        if not thin.any():
            return None
        merged = replace(claims, segment=pool[claims.segment], segments=count_segments(pool_keys))
        sample = Sample(
            pool_keys,
            merged,
            None,
            merged.count,
            merged.floor,
            merged.largest,
            unknown_like(merged.count),
            {},
        )
        shared = {"segments": [], "curve": None, "model": None, "models": list(self.fits)}
        whole = Study(sample, self.settings.model_copy(update=shared))
        theirs = [
            (fit.curve[pool], whole.chosen[name][pool] * (1 - z))
            for name, fit in whole.fits.items()
        ]
        thin &= np.logical_or.reduce([weight > 0 for _, weight in theirs])
        flags = {name: mask for name, mask in self.flags.items() if name != "all_censored"}
        flags["below_deductibles"] = self.is_large(
            np.fmax(merged.floor[pool], claims.floor * (z > 0))
        )
        mixture = Mixture([(self.own_curve, z), *theirs])
        return Candidate(mixture, thin, flags, {"credibility": z}), merged.largest[pool]

    @cached_property
    def models(self) -> dict[str, tuple[Candidate, Array]]:
        """Every curve that is fitted, supplied or weighted, and where it is the selected one."""
        found = {}
        for name, own in self.candidates.items():
            flags = own.flags | {"contradicts_claims": self.gaps[name] > _CONTRADICTS}
            found[name] = replace(own, flags=flags), self.chosen[name]
        if self.pooled:
            weighted = self.pooled[0]
            found = {name: (own, mask & ~weighted.shown) for name, (own, mask) in found.items()}
            found["credibility_weighted"] = weighted, weighted.shown
        return found

    @cached_property
    def selected(self) -> Mixture:
        return Mixture([(own.curve, mask * 1.0) for own, mask in self.models.values()])

    @cached_property
    def sloped_pareto(self) -> Candidate:
        """A Pareto's mean excess is (x + scale) / (shape - 1), a straight line."""
        at, excess = self.mean_excess
        # The first point is the overall mean, which says little about the tail.
        level, slope = fit_line(at[:, 1:], excess[:, 1:], axis=1)
        shape, scale = 1 + ratio(1.0, slope), ratio(level, slope)
        curve = Parametric(FAMILIES["pareto"], np.stack([shape, scale], axis=1))
        return Candidate(curve, scale > 0, self.flags, {"shape": shape, "scale": scale})
