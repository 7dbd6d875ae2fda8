"""Mods under a company's own plans."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.experience.mods import EXPERIENCE_MODS, MOD_TRIALS, PLAN_CONSTANTS
from lossworks.data_contracts.flags import ERRORS
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.records import CLAIM_EXTRACT, PREMIUM_LEDGER
from lossworks.data_contracts.runs import QUARANTINE
from lossworks.models.arrays import round_half_up
from lossworks.models.experience.plans import criteria, plan_mod
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.own_constants import estimate_constants
from lossworks.transforms.experience.own_experience import (
    Experience,
    PlanBook,
    credibility_at,
    experience_at,
)
from lossworks.transforms.experience.rate import quarantined_risks
from lossworks.transforms.experience.settings import ExperienceSettings, OwnPlan
from lossworks.transforms.flags import any_raised, flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.sources.claims import ANY_CLAIMS
from lossworks.transforms.sources.cover.rows import TERM
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.losses import capped_at
from lossworks.transforms.sources.records import RECORDS
from lossworks.transforms.steps import Setting, Step

# As many rating dates as an experience period has years.
_FITTING_YEARS = 3
# An average mod says something of the plan from so many risks, and matters from this far off 1.
_LEAST_RISKS, _OFF_BALANCE = 5, 0.05
# A test of past mods needs so many, and fails them by so many standard errors.
_LEAST_TRIED, _SCORE = 50, 1.645


@dataclass(frozen=True)
class OwnMods(Results):
    experience_mods: pl.DataFrame
    mod_trials: pl.DataFrame
    plan_constants: pl.DataFrame


def _rate_plans(
    premium_ledger: pl.DataFrame,
    claim_extract: pl.DataFrame,
    claims: pl.LazyFrame | None,
    claim_transactions: pl.LazyFrame | None,
    quarantine: pl.DataFrame | None,
    chosen: ExperienceSettings,
) -> OwnMods:
    names = [plan.name for plan in chosen.plans] + ["ncci", "iso"]
    if len(set(names)) < len(names):
        raise SettingsError(
            "experience_rating.plans: give each plan its own name, other than ncci and iso."
        )
    mods, trials, constants, notes = [], [], [], []
    extract = Extract(claim_extract)
    for given in chosen.plans:
        terms = Terms.of(_rated_by(given, premium_ledger), extract, chosen.split_long_terms)
        basis = extract.basis(include_alae=given.include_alae)
        book = Claims.of(claims, claim_transactions, terms, basis, every_valuation=False)
        basis.require(book.rows.columns)
        own = PlanBook.of(terms, book, given)
        plan = _completed(given, own, chosen)
        if _unset(plan):
            message = f"plan '{plan.name}' has too little history to estimate. Set its constants."
            notes.append(Note("warning", message, plan.name))
            continue
        constants.append(_constants(plan, estimated=_unset(given)))
        mods.append(_todays_mods(plan, own, quarantine, chosen))
        notes += _off_balance(plan, mods[-1])
        tried = [_trial(plan, own, chosen, years_ago) for years_ago in chosen.trial_years]
        notes += _worse_than_none(plan, tried)
        trials += tried
    unsegmented = pl.DataFrame()
    return OwnMods(
        gather(EXPERIENCE_MODS, unsegmented, mods),
        gather(MOD_TRIALS, unsegmented, trials),
        gather(PLAN_CONSTANTS, unsegmented, constants),
        notes=notes,
    )


def _rated_by(plan: OwnPlan, ledger: pl.DataFrame) -> pl.DataFrame:
    if plan.line is None:
        return ledger.with_columns(is_rated=True)
    if plan.line not in ledger["cover_line"]:
        raise SettingsError(
            f"experience_rating.plans: no policy has the line '{plan.line}'. Correct it."
        )
    is_rated = pl.col("cover_line") == plan.line
    rated = ledger.filter(is_rated)["policy_id"].implode()
    if not ledger.filter(~is_rated, pl.col("policy_id").is_in(rated)).height:
        return ledger.with_columns(is_rated=is_rated)
    # Where a policy of one line changes its name, nothing says whether it is still the plan's.
    is_renamed = is_rated.any() & ~(pl.col("lines") > 1).any()
    return (
        ledger.with_columns(lines=pl.col("cover_line").n_unique().over(TERM))
        .with_columns(is_rated=pl.when(is_rated | ~is_renamed.over("policy_id")).then(is_rated))
        .drop("lines")
    )


def _completed(plan: OwnPlan, own: PlanBook, chosen: ExperienceSettings) -> OwnPlan:
    """Constants are estimated on dates before those that test them."""
    if not _unset(plan):
        return plan
    earlier = range(chosen.trial_years.stop, chosen.trial_years.stop + _FITTING_YEARS)
    history = [experience_at(own, plan, chosen, years_ago) for years_ago in earlier]
    return estimate_constants(plan, history)


def _todays_mods(
    plan: OwnPlan,
    own: PlanBook,
    quarantine: pl.DataFrame | None,
    chosen: ExperienceSettings,
) -> pl.DataFrame:
    terms, book, seen = own.terms, own.claims, experience_at(own, plan, chosen, 0)
    rated = _rate(plan, terms, seen)
    unreserved = book.rows.filter(pl.col("case_reserve").is_null())
    flags = {
        **seen.flags,
        "no_experience": rated["mod"].is_nan().to_numpy() & ~any_raised(seen.flags, ERRORS),
        "claim_outside_term": book.strays,
        "no_case_reserves": terms.any_of(unreserved["risk"]),
        **quarantined_risks(quarantine, terms),
    }
    cap = capped_at(plan.loss_limit)
    return rated.with_columns(
        flag_column(flags, (rated.height,)), loss_basis=pl.lit(book.basis.describe(cap))
    )


def _off_balance(plan: OwnPlan, mods: pl.DataFrame) -> list[Note]:
    """A plan should move premium between risks, and not change the book's."""
    rated = mods.filter(pl.col("mod").is_not_nan(), pl.col("expected_losses") > 0)
    if rated.height < _LEAST_RISKS:
        return []
    weight, mod = floats(rated, "expected_losses"), floats(rated, "mod")
    average = np.average(mod, weights=weight)
    error = np.sqrt(np.sum((weight * (mod - average)) ** 2)) / weight.sum()
    if abs(average - 1) <= max(_OFF_BALANCE, 2 * error):
        return []
    message = (
        f"Plan '{plan.name}' is off balance: its mods average {average:.2f}, weighted by expected "
        f"losses, so it moves the book's premium by {average - 1:+.0%}. Check its "
        "expected_loss_ratio and d_ratio, or allow for that in the manual rates."
    )
    return [Note("warning", message, plan.name)]


def _worse_than_none(plan: OwnPlan, trials: list[pl.DataFrame]) -> list[Note]:
    """Whether past mods took expected losses further from what followed, beyond chance."""
    expected, losses = pl.col("expected_losses"), pl.col("losses")
    outcome = losses / expected / (losses.sum() / expected.sum())
    mod = pl.col("mod") / ((pl.col("mod") * expected).sum() / expected.sum())
    harm = (expected * ((outcome - mod) ** 2 - (outcome - 1) ** 2)).fill_nan(0)
    harms = np.concatenate([[], *(rows.select(harm).to_series().to_numpy() for rows in trials)])
    if len(harms) < _LEAST_TRIED or harms.sum() <= _SCORE * harms.std() * np.sqrt(len(harms)):
        return []
    message = (
        f"Plan '{plan.name}' has done worse than no mod at all: its past mods moved expected "
        "losses away from those that followed. Give it less credibility, or a loss_limit."
    )
    return [Note("warning", message, plan.name)]


def _trial(
    plan: OwnPlan, own: PlanBook, chosen: ExperienceSettings, years_ago: int
) -> pl.DataFrame:
    seen = experience_at(own, plan, chosen, years_ago)
    tried = _rate(plan, own.terms, seen).with_columns(
        expected_losses=seen.later_expected, losses=seen.later_losses
    )
    return tried.filter(pl.col("expected_losses") > 0, pl.col("mod").is_not_nan())


def _unset(plan: OwnPlan) -> bool:
    return plan.primary is None or (
        plan.kind != "no_split" and None in (plan.split_point, plan.excess)
    )


def _rate(plan: OwnPlan, terms: Terms, seen: Experience) -> pl.DataFrame:
    primary, excess, d_ratio = seen.split(plan, plan.split_point or np.inf)
    z_primary = credibility_at(plan.primary, seen.expected)
    z_excess = credibility_at(plan.excess, seen.expected)
    unrounded = plan_mod(primary, excess, seen.expected, d_ratio, z_primary, z_excess)
    no_loss = np.zeros_like(primary)
    loss_free = plan_mod(no_loss, no_loss, seen.expected, d_ratio, z_primary, z_excess)
    return terms.risk_ids.to_frame().with_columns(
        seen.dates,
        plan=pl.lit(plan.name),
        expected_losses=seen.expected,
        expected_primary=seen.expected * d_ratio,
        actual_primary=primary,
        actual_excess=excess,
        credibility=z_primary,
        excess_credibility=z_excess,
        unrounded_mod=unrounded,
        mod=round_half_up(unrounded, 2),
        loss_free_mod=round_half_up(loss_free, 2),
    )


def _constants(plan: OwnPlan, estimated: bool) -> pl.DataFrame:
    rows = []
    for part, curve in (("primary", plan.primary), ("excess", plan.excess)):
        if curve is not None:
            steps = [x * side for x in curve.table if x for side in (1 - 1e-9, 1)]
            size = np.unique(np.append(np.geomspace(1, 1e10, 500), steps))
            met = criteria(size, credibility_at(curve, size))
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


RATE_OWN_PLANS = Step(
    name="rate_own_plans",
    title="mods under your own plans",
    work=_rate_plans,
    settings=ExperienceSettings,
    needs=(PREMIUM_LEDGER, ANY_CLAIMS, CLAIM_EXTRACT, Setting("plans", lambda s: s.plans)),
    uses=(QUARANTINE,),
    records=RECORDS,
    writes=(EXPERIENCE_MODS, MOD_TRIALS, PLAN_CONSTANTS),
)


def rate_own_plans(
    policies: Frame,
    claims: Frame | None = None,
    claim_transactions: Frame | None = None,
    quarantine: Frame | None = None,
    **settings: Any,
) -> OwnMods:
    """Mods under each of `plans`, with the settings of [experience_rating] as keywords."""
    return RATE_OWN_PLANS.call(
        settings,
        policies=policies,
        claims=claims,
        claim_transactions=claim_transactions,
        quarantine=quarantine,
    )
