"""A company's own plans, with whatever it leaves unset estimated from the book's history."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.experience.mods import EXPERIENCE_MODS, MOD_TRIALS, PLAN_CONSTANTS
from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.sources import POLICIES
from lossworks.models.arrays import Array, known_or, ratio, round_half_up
from lossworks.models.credibility.weighting import credibility
from lossworks.models.experience.plans import criteria, plan_mod, primary_loss
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.period import date_risks, experience_terms, following_terms
from lossworks.transforms.experience.rate import quarantined_risks
from lossworks.transforms.experience.settings import CredibilityCurve, ExperienceSettings, OwnPlan
from lossworks.transforms.results import Note, Results, flag_column, floats, gather


@dataclass(frozen=True)
class OwnMods(Results):
    experience_mods: pl.DataFrame
    mod_trials: pl.DataFrame
    plan_constants: pl.DataFrame


@dataclass(frozen=True)
class _Experience:
    """At one date: the claims, and for each risk what was expected and what followed."""

    dates: pl.Series
    risk: Array
    loss: Array
    expected: Array
    later_expected: Array
    later_losses: Array

    def split(self, plan: OwnPlan, split_point: float) -> tuple[Array, Array, float]:
        part = primary_loss(self.loss, plan.kind, split_point, plan.discount)
        primary, whole = (np.bincount(self.risk, v, len(self.expected)) for v in (part, self.loss))
        d_ratio = float(ratio(primary.sum(), whole.sum())) if plan.d_ratio is None else plan.d_ratio
        return primary, whole - primary, 1.0 if plan.kind == "no_split" else d_ratio


def rate_own_plans(
    policies: Frame,
    claims: Frame | None = None,
    claim_transactions: Frame | None = None,
    quarantine: pl.DataFrame | None = None,
    **settings: Any,
) -> OwnMods:
    """Mods under each of `plans`, with the settings of [experience_rating] as keywords."""
    chosen, rows = (
        ExperienceSettings.parse(settings, "experience_rating"),
        conform(policies, POLICIES),
    )
    names = [plan.name for plan in chosen.plans] + ["ncci", "iso"]
    if len(set(names)) < len(names):
        raise SettingsError(
            "experience_rating.plans: give each plan its own name, other than ncci and iso."
        )
    mods, trials, constants, notes = [], [], [], []
    for plan in chosen.plans:
        if plan.line is not None and ("line" not in rows.columns or plan.line not in rows["line"]):
            raise SettingsError(
                f"experience_rating.plans: no policy has the line '{plan.line}'. Correct it."
            )
        terms = Terms.of(rows if plan.line is None else rows.filter(line=plan.line))
        book = Claims.of(claims, claim_transactions, terms, chosen.as_of)
        years = chosen.trial_years
        fitted = plan
        if _unset(plan):
            # Constants are estimated on dates before those that test them.
            earlier = range(years.stop, years.stop + 3)
            fitted = _estimate(plan, [_experience(terms, book, plan, chosen, y) for y in earlier])
        if _unset(fitted):
            notes.append(
                Note(
                    "warning",
                    f"plan '{plan.name}' has too little history to estimate. Set its constants.",
                )
            )
            continue
        constants.append(_constants(fitted, _unset(plan)))
        for years_ago in (0, *years):
            seen = _experience(terms, book, plan, chosen, years_ago)
            rated = _rate(fitted, seen).with_columns(
                terms.risk_ids, seen.dates, plan=pl.lit(plan.name)
            )
            if years_ago:
                tried = rated.with_columns(
                    expected_losses=seen.later_expected, losses=seen.later_losses
                )
                trials.append(
                    tried.filter(pl.col("expected_losses") > 0, pl.col("mod").is_not_nan())
                )
            else:
                flags = {
                    "no_experience": rated["mod"].is_nan().to_numpy(),
                    "claim_outside_term": book.strays,
                }
                flags["no_case_reserves"] = terms.any_of(
                    book.rows.filter(pl.col("case_reserve").is_null())["risk"]
                )
                mods.append(
                    rated.with_columns(
                        flag_column(flags | quarantined_risks(quarantine, terms), (rated.height,))
                    )
                )
    none = pl.DataFrame()
    return OwnMods(
        gather(EXPERIENCE_MODS, none, mods),
        gather(MOD_TRIALS, none, trials),
        gather(PLAN_CONSTANTS, none, constants),
        notes=notes,
    )


def _unset(plan: OwnPlan) -> bool:
    return plan.primary is None or (
        plan.kind != "no_split" and None in (plan.split_point, plan.excess)
    )


def _experience(
    terms: Terms, book: Claims, plan: OwnPlan, chosen: ExperienceSettings, years_ago: int
) -> _Experience:
    dates = date_risks(terms, chosen, years_ago)
    period = experience_terms(terms, dates, chosen)
    later = following_terms(terms, dates, book.known_to)

    def measure(rows: pl.DataFrame, claims: pl.DataFrame, maturity: Array) -> tuple[Array, Array]:
        loss, premium = (
            np.clip(floats(claims, "loss"), 0, plan.loss_limit),
            floats(rows, "written_premium"),
        )
        by_term = np.bincount(claims["term"], loss, terms.rows.height)[rows["term"].to_numpy()]
        own = ratio(np.bincount(maturity, by_term), np.bincount(maturity, premium))[maturity]
        return loss, terms.total(rows["risk"], premium * (plan.expected_loss_ratio or own))

    claims, later_claims = book.at(period, terms), book.latest(later)
    age = (period["plan_valuation"] - period["policy_effective_date"]).dt.total_days() // 365
    loss, expected = measure(period, claims, age.to_numpy())
    later_loss, later_expected = measure(later, later_claims, np.zeros(later.height, np.intp))
    return _Experience(
        dates,
        claims["risk"].to_numpy(),
        loss,
        expected,
        later_expected,
        terms.total(later_claims["risk"], later_loss),
    )


def _z(curve: CredibilityCurve | None, expected: Array) -> Array:
    if curve is None:
        return 0 * expected
    if curve.table:
        sizes, values = zip(*sorted(curve.table.items()), strict=True)
        return np.append(0, values)[np.searchsorted(sizes, expected, "right")]
    if curve.k is None:
        raise SettingsError("experience_rating.plans: a credibility curve needs k, or a table.")
    return credibility(expected + curve.i, (curve.j - 1) * expected + curve.k - curve.i)


def _rate(plan: OwnPlan, seen: _Experience) -> pl.DataFrame:
    primary, excess, d_ratio = seen.split(plan, plan.split_point or np.inf)
    z = _z(plan.primary, seen.expected), _z(plan.excess, seen.expected)
    formula = plan_mod(primary, excess, seen.expected, d_ratio, *z)
    return pl.DataFrame(
        {
            "expected_losses": seen.expected,
            "expected_primary": seen.expected * d_ratio,
            "actual_primary": primary,
            "actual_excess": excess,
            "credibility": z[0],
            "excess_credibility": z[1],
            "unrounded_mod": formula,
            "mod": round_half_up(formula, 2),
            "loss_free_mod": round_half_up(
                plan_mod(0 * primary, 0 * excess, seen.expected, d_ratio, *z), 2
            ),
        }
    )


def _estimate(plan: OwnPlan, history: list[_Experience]) -> OwnPlan:
    """The grid point with the least squared error in next year's losses, over expected losses."""
    pairs = [(h, (h.expected > 0) & (h.later_expected > 0)) for h in history if h.loss.sum() > 0]
    if sum(known.sum() for _, known in pairs) < 50:
        return plan
    losses = np.concatenate([h.loss for h, _ in pairs])
    expected = np.concatenate([h.expected[known] for h, known in pairs])
    weight = np.concatenate([h.later_expected[known] for h, known in pairs])
    # Each year is put on its own level, so that immature losses do not favour low mods.
    outcome = (
        np.concatenate(
            [
                known_or(
                    ratio(h.later_losses[k], h.later_expected[k])
                    / ratio(h.later_losses[k].sum(), h.later_expected[k].sum()),
                    1,
                )
                for h, k in pairs
            ]
        )
        - 1
    )
    grid = [
        CredibilityCurve(k=float(f"{k:.2g}"))
        for k in np.median(expected) * np.geomspace(0.02, 2000, 21)
    ]
    curves = [
        [plan.primary] if plan.primary else grid,
        [plan.excess] if plan.excess or plan.kind == "no_split" else grid,
    ]
    z = [np.array([_z(curve, expected) for curve in side]) for side in curves]
    splits = [plan.split_point or np.inf]
    if plan.split_point is None and plan.kind != "no_split":
        splits = sorted(
            {
                float(f"{x:.2g}")
                for x in np.quantile(losses[losses > 0], [0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98])
            }
        )
    errors = []
    for split_point in splits:
        parts = [(h.split(plan, split_point), known) for h, known in pairs]
        d_ratio = np.concatenate([np.full(known.sum(), part[2]) for part, known in parts])
        primary, excess = (
            np.concatenate([part[:2][n][known] for part, known in parts]) / expected for n in (0, 1)
        )
        a, b = z[0] * (primary - d_ratio) - outcome, z[1] * (excess - 1 + d_ratio)
        errors.append((a**2 @ weight)[:, None] + 2 * (a * weight) @ b.T + b**2 @ weight)
    s, p, e = np.unravel_index(np.argmin(errors), np.shape(errors))
    return plan.model_copy(
        update={"split_point": splits[s], "primary": curves[0][p], "excess": curves[1][e]}
    )


def _constants(plan: OwnPlan, estimated: bool) -> pl.DataFrame:
    rows = []
    for part, curve in (("primary", plan.primary), ("excess", plan.excess)):
        if curve is not None:
            steps = [x * side for x in curve.table if x for side in (1 - 1e-9, 1)]
            size = np.unique(np.append(np.geomspace(1, 1e10, 500), steps))
            met = criteria(size, _z(curve, size))
            tests = dict(
                zip(("within_bounds", "rises_with_size", "swing_falls_with_size"), met, strict=True)
            )
            rows.append(
                {
                    "part": part,
                    "k": curve.k,
                    **tests,
                    "flags": None if all(met) else "fails_credibility_criteria",
                }
            )
    return pl.DataFrame(rows).with_columns(
        plan=pl.lit(plan.name), split_point=plan.split_point, estimated=estimated
    )
