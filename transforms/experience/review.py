"""Rates the book again at past dates: to explain each change, and to test the plan."""

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, ratio
from lossworks.models.experience.ncci import split_mod
from lossworks.transforms.experience.period import date_risks, following_terms
from lossworks.transforms.experience.worksheet import FORMULA, NcciBook, Worksheets
from lossworks.transforms.results import floats


def explain_changes(book: NcciBook, now: Worksheets) -> pl.DataFrame:
    """From the mod of a year before to this one, changing one thing at a time."""
    terms = book.terms
    if not book.settings.explain_changes:
        return terms.risk_ids.clear().to_frame()
    was = book.rate(date_risks(terms, book.settings, 1))
    old, new = ([floats(sheets.risks, name) for name in FORMULA] for sheets in (was, now))

    def points(claims: pl.DataFrame) -> Array:
        primary, excess = (
            terms.total(claims["risk"], claims[c]) for c in ("primary_loss", "excess_loss")
        )
        return ratio(primary + old[4] * excess, old[2] + old[5])

    dropped = -points(was.claims.join(now.claims, on="claim", how="anti", maintain_order="left"))
    added = points(now.claims.join(was.claims, on="claim", how="anti", maintain_order="left"))
    steps = [split_mod(*new[:changed], *old[changed:]) for changed in (0, 2, 4, 6)]
    previous, mod = floats(was.risks, "mod"), floats(now.risks, "mod")
    causes = terms.risk_ids.to_frame().with_columns(
        previous_mod=previous,
        claims_dropped=dropped,
        claims_added=added,
        claims_revalued=steps[1] - steps[0] - dropped - added,
        expected_losses_change=steps[2] - steps[1],
        weight_and_ballast=steps[3] - steps[2],
        cap_and_rounding=mod - previous - steps[3] + steps[0],
        mod=mod,
    )
    return causes.filter(~np.isnan(previous + mod))


def try_past_mods(book: NcciBook) -> pl.DataFrame:
    """Each past mod beside the limited losses of the year that it applied to."""
    terms, trials = book.terms, [book.terms.risk_ids.clear().to_frame()]
    for years_ago in book.settings.trial_years:
        dates = date_risks(terms, book.settings, years_ago)
        later = following_terms(terms, dates, book.claims.known_to)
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
