"""NCCI's plan at one date: the payroll lines, the claim lines and each term of the formula."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.data_contracts.experience.mods import WC_STATE_VALUES
from lossworks.data_contracts.frames import with_defaults
from lossworks.models.arrays import Array, extreme, known_or, ratio, round_half_up
from lossworks.models.experience import ncci
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.period import experience_terms, is_eligible
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.experience.values import in_band, in_force
from lossworks.transforms.results import Flags, floats

_LIMITS = (
    "split_point",
    "per_claim_limit",
    "multiple_claim_limit",
    "employers_liability_limit",
    "medical_only_share",
)
_OF_STATE = (*_LIMITS, "g", "eligible_premium", "eligible_average_premium")
FORMULA = (
    "actual_primary",
    "actual_excess",
    "expected_losses",
    "expected_primary",
    "weight",
    "ballast",
)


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
        period = experience_terms(terms, dates, chosen)
        lines, risks = self._expect(self.lines(period["term"], dates), dates)
        claims = self._limit(self.claims.at(period, terms), risks)
        risk = claims["risk"].to_numpy()
        risks = risks.with_columns(
            actual_primary=terms.total(risk, claims["primary_loss"]),
            actual_excess=terms.total(risk, claims["excess_loss"]),
        )
        parts = [floats(risks, name) for name in FORMULA]
        expected, g = parts[2], floats(risks, "g")
        has_payroll = np.bincount(lines["term"], minlength=terms.rows.height) > 0
        thresholds = floats(risks, "eligible_premium"), floats(risks, "eligible_average_premium")
        no_class = terms.any_of(lines.filter(pl.col("expected_primary").is_null())["risk"])
        refusals = {
            "no_experience": ~(expected > 0) & ~no_class,
            "no_class_value": no_class,
            "no_state_value": (floats(risks, "no_state_value", 0) > 0)
            | np.isnan(parts[0] + parts[1]),
            "payroll_term_unknown": terms.any_of(self.payroll.filter(pl.col("term") < 0)["risk"]),
            "no_payroll": terms.any_of(
                period["risk"].to_numpy()[~has_payroll[period["term"].to_numpy()]]
            ),
            "not_eligible": ~is_eligible(period, terms, *thresholds),
        }
        rated = np.where(np.any(list(refusals.values()), axis=0), np.nan, 1)
        formula = ncci.split_mod(*parts) * rated
        cap = ncci.maximum_mod(expected, g, chosen.maximum_mod_base, chosen.maximum_mod_slope)
        risks = risks.with_columns(
            unrounded_mod=formula,
            maximum_mod=cap,
            mod=np.minimum(round_half_up(formula, 2), cap),
            loss_free_mod=round_half_up(ncci.split_mod(0 * g, 0 * g, *parts[2:]) * rated, 2),
        )
        cautions = {name: terms.any_of(risk[mask]) for name, mask in self.cautions(claims).items()}
        cautions |= {"maximum_mod": formula > cap, "claim_outside_term": self.claims.strays}
        return Worksheets(risks, lines, claims, refusals | cautions)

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

    def _expect(self, lines: pl.DataFrame, dates: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
        total = self.terms.total(lines["risk"], lines["expected_losses"].fill_null(0))
        if "split_point" in self.class_values.columns:
            # The primary share depends on where losses are split.
            lines = self.state_terms(
                lines.with_columns(total=total[lines["risk"].to_numpy()]), ("split_point",)
            )
            values = self.class_values.drop("expected_loss_rate")
            keys = ["state", "class_code"]
            lines = in_force(
                lines.drop("d_ratio"),
                values.filter(pl.col("split_point").is_null()).drop("split_point"),
                keys,
            )
            lines = in_force(
                lines.rename({"d_ratio": "__any"}),
                values.drop_nulls("split_point"),
                [*keys, "split_point"],
            )
            lines = lines.with_columns(d_ratio=pl.coalesce("d_ratio", "__any"))
        lines = lines.with_columns(expected_primary=pl.col("expected_losses") * pl.col("d_ratio"))
        states = lines.group_by("risk", "state", maintain_order=True).agg(pl.sum("expected_losses"))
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
                total,
            )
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
        """Adds each claim's primary and excess loss, after every limit."""
        chosen, risk = self.settings, claims["risk"].to_numpy()
        if "state" not in claims.columns or claims["state"].has_nulls():
            own = ["state"] if "state" in claims.columns else []
            by_term = self.terms.rows["state"].fill_null(
                risks["state"].gather(self.terms.rows["risk"])
            )
            claims = claims.with_columns(state=pl.coalesce(*own, by_term.gather(claims["term"])))
        expected = floats(risks, "expected_losses")[risk]
        values = claims.select("state", risks["rating_date"].gather(risk), total=expected)
        values = self.state_terms(values, _LIMITS)
        split, limit = floats(values, "split_point"), floats(values, "per_claim_limit")
        disease = _among(claims, "injury_type", chosen.disease_types)
        liability = _among(claims, "injury_type", chosen.employers_liability_types)
        excluded = _among(claims, "claim_id", chosen.excluded_claims) | _among(
            claims, "catastrophe_code", chosen.excluded_catastrophe_codes
        )
        reduced = floats(claims, "medical_only", 0) > 0
        own_limit = np.where(liability, floats(values, "employers_liability_limit"), limit)
        share = np.where(
            reduced, known_or(floats(values, "medical_only_share"), chosen.medical_only_share), 1
        )
        alone = ncci.split_claims(floats(claims, "loss"), split, own_limit, share)
        # A risk with no experience has its own flag.
        primary, excess = (np.where(excluded | np.isnan(expected), 0, part) for part in alone)
        uncapped = primary + excess, primary.copy()

        def cap(rows: Array, keys: pl.DataFrame, primary_cap: Array, total_cap: Array) -> None:
            group = (
                keys.with_row_index("__at")
                .select(pl.min("__at").over(keys.columns))
                .to_series()
                .to_numpy()
            )
            several = np.bincount(group)[group] > (0 if "year" in keys.columns else 1)
            at, group = rows[several], group[several]
            # A group that spans states takes the most generous of their limits.
            caps = (
                extreme(np.maximum, v[at], group, len(rows))[group]
                for v in (primary_cap, total_cap)
            )
            primary[at], excess[at] = ncci.cap_group(primary[at], excess[at], group, *caps)

        if "occurrence_id" in claims.columns:
            rows = np.flatnonzero(claims["occurrence_id"].is_not_null().to_numpy() & ~excluded)
            keys = claims.select("term", "occurrence_id", disease=disease)[rows]
            cap(rows, keys, 2 * split, floats(values, "multiple_claim_limit"))
        if len(rows := np.flatnonzero(disease)):
            began = self.terms.rows["policy_effective_date"].gather(claims["term"][rows])
            year = ((values["rating_date"][rows] - began).dt.total_days() / 365.25).round()
            a, b, c, d = chosen.disease_limits
            expected_primary = floats(risks, "expected_primary")[risk]
            cap(
                rows,
                pl.DataFrame({"risk": risk[rows], "year": year}),
                c * split + d * expected_primary,
                a * limit + b * expected,
            )
        capped = (uncapped[0] > primary + excess + 1e-6) | (uncapped[1] > primary + 1e-6)
        return claims.with_columns(
            primary_loss=primary,
            excess_loss=excess,
            excluded_claim=excluded,
            medical_only=reduced,
            claim_limited=(floats(claims, "loss") > own_limit) | capped,
        )


def _among(claims: pl.DataFrame, column: str, values: list[str]) -> Array:
    if column not in claims.columns or not values:
        return np.zeros(claims.height, dtype=bool)
    return (
        claims[column]
        .str.to_lowercase()
        .is_in([v.lower() for v in values])
        .fill_null(False)
        .to_numpy()
    )
