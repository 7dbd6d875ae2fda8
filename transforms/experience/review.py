"""Rates the book again at past dates: to explain each change, and to test the plan."""

from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, ratio
from lossworks.transforms.experience.period import date_risks, following_terms
from lossworks.transforms.experience.worksheet import NcciBook, Worksheets, formula_terms
from lossworks.transforms.results import floats


def explain_changes(book: NcciBook, now: Worksheets) -> pl.DataFrame:
    """From the mod of a year before to this one, changing one thing at a time."""
    terms = book.terms
    if not book.settings.explain_changes:
        return terms.risk_ids.clear().to_frame()
    was = book.rate(date_risks(terms, book.settings, 1))
    old, new = formula_terms(was.risks), formula_terms(now.risks)

    def points(claims: pl.DataFrame, not_in: pl.DataFrame) -> Array:
        """What these claims add to the mod, on last year's terms."""
        own = claims.join(not_in, on="claim", how="anti", maintain_order="left")
        primary = terms.total(own["risk"], own["primary_loss"])
        excess = terms.total(own["risk"], own["excess_loss"])
        return ratio(primary + old.weight * excess, old.expected_losses + old.ballast)

    dropped = -points(was.claims, not_in=now.claims)
    added = points(now.claims, not_in=was.claims)
    with_new_claims = replace(
        old, actual_primary=new.actual_primary, actual_excess=new.actual_excess
    )
    with_new_payroll = replace(new, weight=old.weight, ballast=old.ballast)
    previous_mod, mod = floats(was.risks, "mod"), floats(now.risks, "mod")
    causes = terms.risk_ids.to_frame().with_columns(
        previous_mod=previous_mod,
        claims_dropped=dropped,
        claims_added=added,
        claims_revalued=with_new_claims.mod - old.mod - dropped - added,
        expected_losses_change=with_new_payroll.mod - with_new_claims.mod,
        weight_and_ballast=new.mod - with_new_payroll.mod,
        cap_and_rounding=(mod - new.mod) - (previous_mod - old.mod),
        mod=mod,
    )
    return causes.filter(~np.isnan(previous_mod + mod))


def try_past_mods(book: NcciBook) -> pl.DataFrame:
    """Each past mod beside the limited losses of the year that it applied to."""
    terms, trials = book.terms, [book.terms.risk_ids.clear().to_frame()]
    for years_ago in book.settings.trial_years:
        dates = date_risks(terms, book.settings, years_ago)
        later = following_terms(terms, book.claims, dates)
        lines = book.lines(later["term"], dates)
        claims = book.claims.latest(later)
        risks = book.rate(dates).risks
        main = risks.select("state", "rating_date", total="expected_losses")
        limit = floats(
            book.state_terms(main, ("split_point", "per_claim_limit")), "per_claim_limit"
        )
        loss = np.clip(floats(claims, "loss"), 0, limit[claims["risk"].to_numpy()])
        expected = terms.total(lines["risk"], floats(lines, "expected_losses"))
        mod = floats(risks, "mod")
        tried = terms.risk_ids.to_frame().with_columns(
            dates,
            plan=pl.lit("ncci"),
            mod=mod,
            expected_losses=expected,
            losses=terms.total(claims["risk"], loss),
        )
        trials.append(tried.filter((expected > 0) & ~np.isnan(mod)))
    return pl.concat(trials, how="diagonal")
