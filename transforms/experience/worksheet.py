"""NCCI's plan at one date: the payroll lines, the claim lines and each term of the formula."""

from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from lossworks.data_contracts.experience.mods import WC_STATE_VALUES
from lossworks.data_contracts.flags import ERRORS
from lossworks.data_contracts.frames import with_defaults
from lossworks.models.arrays import ratio, round_half_up
from lossworks.models.experience import ncci
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.limits import limit_claims
from lossworks.transforms.experience.period import experience_terms, is_eligible
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.experience.values import in_band, in_force
from lossworks.transforms.flags import Flags, any_raised
from lossworks.transforms.results import floats

_LIMITS = (
    "split_point",
    "per_claim_limit",
    "multiple_claim_limit",
    "employers_liability_limit",
    "medical_only_share",
)
_OF_STATE = (*_LIMITS, "g", "eligible_premium", "eligible_average_premium")


def formula_terms(risks: pl.DataFrame) -> ncci.SplitFormula:
    return ncci.SplitFormula(**{f.name: floats(risks, f.name) for f in fields(ncci.SplitFormula)})


@dataclass(frozen=True)
class Worksheets:
    # One row for each risk, in the order of its number.
    risks: pl.DataFrame
    payroll: pl.DataFrame
    claims: pl.DataFrame
    flags: Flags


@dataclass(frozen=True)
class NcciBook:
    terms: Terms
    claims: Claims
    # Each line has its `term` and `risk`; the term is -1 where no single one fits.
    payroll: pl.DataFrame
    class_values: pl.DataFrame
    state_values: pl.DataFrame
    # The weights, the ballasts, and perhaps the split points by size.
    bands: dict[str, pl.DataFrame]
    settings: ExperienceSettings

    def rate(self, dates: pl.Series) -> Worksheets:
        terms, chosen = self.terms, self.settings
        period, gaps = experience_terms(terms, self.claims, dates, chosen)
        lines, risks = self._expect(self.lines(period["term"], dates), dates)
        claims = self._limit(self.claims.at(period, terms), risks)
        risk = claims["risk"].to_numpy()
        risks = risks.with_columns(
            actual_primary=terms.total(risk, claims["primary_loss"]),
            actual_excess=terms.total(risk, claims["excess_loss"]),
        )

        formula = formula_terms(risks)
        refusals = self._refusals(period, lines, risks) | gaps
        refused = any_raised(refusals, ERRORS)
        unrounded = np.where(refused, np.nan, formula.mod)
        cap = ncci.maximum_mod(
            formula.expected_losses,
            floats(risks, "g"),
            chosen.maximum_mod_base,
            chosen.maximum_mod_slope,
        )
        risks = risks.with_columns(
            unrounded_mod=unrounded,
            maximum_mod=cap,
            mod=np.minimum(round_half_up(unrounded, 2), cap),
            loss_free_mod=round_half_up(np.where(refused, np.nan, formula.loss_free_mod), 2),
        )
        cautions = {name: terms.any_of(risk[mask]) for name, mask in self.cautions(claims).items()}
        cautions |= {"maximum_mod": unrounded > cap, "claim_outside_term": self.claims.strays}
        return Worksheets(risks, lines, claims, refusals | cautions)

    def _refusals(self, period: pl.DataFrame, lines: pl.DataFrame, risks: pl.DataFrame) -> Flags:
        """Why each risk can have no mod."""
        terms = self.terms
        no_class = terms.any_of(lines.filter(pl.col("expected_primary").is_null())["risk"])
        unsplit = np.isnan(floats(risks, "actual_primary") + floats(risks, "actual_excess"))
        has_payroll = np.bincount(lines["term"], minlength=terms.rows.height) > 0
        without_payroll = period.filter(~has_payroll[period["term"].to_numpy()])
        thresholds = floats(risks, "eligible_premium"), floats(risks, "eligible_average_premium")
        return {
            "no_experience": ~(floats(risks, "expected_losses") > 0) & ~no_class,
            "no_class_value": no_class,
            "no_state_value": (floats(risks, "no_state_value", 0) > 0) | unsplit,
            "payroll_term_unknown": terms.any_of(self.payroll.filter(pl.col("term") < 0)["risk"]),
            "no_payroll": terms.any_of(without_payroll["risk"]),
            "not_eligible": ~is_eligible(period, terms, *thresholds),
        }

    def cautions(self, claims: pl.DataFrame) -> Flags:
        early = (pl.col("plan_valuation") - pl.col("valuation_date")).dt.total_days()
        is_open = (~pl.col("closed")).fill_null(pl.col("case_reserve") != 0).fill_null(True)
        tests = claims.select(
            late_valuation=early < 0,
            stale_valuation=is_open
            & (early > self.settings.stale_days)
            & (not self.claims.from_transactions),
            no_case_reserves=pl.col("case_reserve").is_null(),
        )
        return {column.name: column.to_numpy() for column in tests}

    def lines(self, wanted: pl.Series, dates: pl.Series) -> pl.DataFrame:
        """These terms' payroll lines, at the expected loss rates of each risk's date."""
        counts = np.bincount(wanted, minlength=self.terms.rows.height + 1) > 0
        lines = self.payroll.filter(counts[self.payroll["term"].to_numpy()])
        values = self.class_values.drop("split_point", strict=False)
        values = values.unique(
            pl.selectors.by_name("state", "class_code", "effective_date", require_all=False),
            keep="first",
        )
        lines = in_force(
            lines.with_columns(dates.gather(lines["risk"])), values, ["state", "class_code"]
        )
        return lines.with_columns(
            expected_losses=pl.col("payroll") * pl.col("expected_loss_rate") / 100
        )

    def state_terms(self, rows: pl.DataFrame, names: tuple[str, ...]) -> pl.DataFrame:
        """Adds the values of each row's state. The split point may depend on `total`."""
        values = with_defaults(self.state_values, WC_STATE_VALUES, *names, "effective_date")
        rows = in_force(rows, values.select("state", "effective_date", *names), ["state"])
        if "sized_split" in self.bands:
            rows = in_band(rows, self.bands["sized_split"], "total", "sized_split")
            rows = rows.with_columns(split_point=pl.coalesce("sized_split", "split_point"))
        return rows

    def _d_ratios_at_split(self, lines: pl.DataFrame) -> pl.DataFrame:
        """The primary share depends on where losses are split. One with no split point fits any."""
        lines = self.state_terms(lines, ("split_point",)).drop("d_ratio")
        values, keys = self.class_values.drop("expected_loss_rate"), ["state", "class_code"]
        at_any = values.filter(pl.col("split_point").is_null()).drop("split_point")
        lines = in_force(lines, at_any, keys).rename({"d_ratio": "__at_any"})
        lines = in_force(lines, values.drop_nulls("split_point"), [*keys, "split_point"])
        return lines.with_columns(d_ratio=pl.coalesce("d_ratio", "__at_any"))

    def _expect(self, lines: pl.DataFrame, dates: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
        total = self.terms.total(lines["risk"], lines["expected_losses"].fill_null(0))
        if "split_point" in self.class_values.columns:
            lines = self._d_ratios_at_split(
                lines.with_columns(total=total[lines["risk"].to_numpy()])
            )
        lines = lines.with_columns(expected_primary=pl.col("expected_losses") * pl.col("d_ratio"))
        # Rounded, since a sum that is made in parallel differs in its last figure.
        of_state = pl.sum("expected_losses").round(6)
        states = lines.group_by("risk", "state", maintain_order=True).agg(of_state)
        risk = states["risk"].to_numpy()
        states = self.state_terms(
            states.with_columns(dates.gather(risk), total=total[risk]), _OF_STATE
        )
        averages = {}
        for name in ("weight", "ballast"):
            # Each state's value is read at the risk's whole size, then averaged by state.
            states = in_band(states, self.bands[name], "total", name)
            averages[name] = ratio(
                self.terms.total(risk, floats(states, name) * floats(states, "expected_losses")),
                self.terms.total(risk, floats(states, "expected_losses")),
            )
        if self.settings.round_interstate_weight:
            is_interstate = np.bincount(risk, minlength=len(total)) > 1
            rounded = round_half_up(averages["weight"], 2)
            averages["weight"] = np.where(is_interstate, rounded, averages["weight"])
        lacking = pl.any_horizontal(pl.col("weight", "ballast", "g", "split_point").is_null())
        main = states
        if states["risk"].n_unique() < states.height:
            main = states.sort("expected_losses", "state").unique("risk", keep="last")
        risks = dates.to_frame().with_columns(
            risk=np.arange(len(dates)),
            expected_losses=np.where(self.terms.any_of(risk), total, np.nan),
            expected_primary=self.terms.total(lines["risk"], floats(lines, "expected_primary")),
            no_state_value=self.terms.any_of(states.filter(lacking)["risk"]),
            **averages,
        )
        main = main.select(
            "risk", "state", "split_point", "g", "eligible_premium", "eligible_average_premium"
        )
        return lines, risks.join(main, on="risk", how="left", maintain_order="left")

    def _limit(self, claims: pl.DataFrame, risks: pl.DataFrame) -> pl.DataFrame:
        """Adds each claim's primary and excess loss, after every limit of its state."""
        terms = self.terms.rows
        if "state" not in claims.columns or claims["state"].has_nulls():
            own = ["state"] if "state" in claims.columns else []
            by_term = terms["state"].fill_null(risks["state"].gather(terms["risk"]))
            claims = claims.with_columns(state=pl.coalesce(*own, by_term.gather(claims["term"])))
        of_risk = risks.select("rating_date", "expected_primary", total="expected_losses")
        values = of_risk[claims["risk"]].with_columns(
            claims["state"], terms["policy_effective_date"].gather(claims["term"])
        )
        return limit_claims(claims, self.state_terms(values, _LIMITS), self.settings)
