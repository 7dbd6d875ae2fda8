"""What counts as loss. Each analysis asks for a basis, and its result states it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.errors import DataError

# Gives, on each row, an amount's total over the features that share a deductible or a cap.
Total = Callable[[pl.Expr], pl.Expr]
WITHIN_LIMITS = "within any policy limits"
_PAID, _CASE = pl.col("paid"), pl.col("case_reserve")


@dataclass(frozen=True, kw_only=True)
class LossBasis:
    # Whether the claims are recorded net of the deductible. If that is not known, they are used
    # as they are.
    recorded_net: bool | None = None
    net_of_deductible: bool = True
    include_alae: bool = False
    net_of_recoveries: bool = False

    @property
    def is_grossed_up(self) -> bool:
        return self.recorded_net is True and not self.net_of_deductible

    @property
    def columns(self) -> list[str]:
        """What it reads of a claim, beside what says which claim it is."""
        read = ["paid", "case_reserve"]
        read += ["alae_paid", "alae_reserve"] if self.include_alae else []
        read += ["recoveries"] if self.net_of_recoveries else []
        if self.recorded_net not in (None, self.net_of_deductible):
            read += ["occurrence_id", "cover_line", "deductible"]
            read += ["policy_limit"] if self.net_of_deductible else []
        return read

    def describe(self, cap: str | None = None) -> str:
        is_limited = self.recorded_net is False and self.net_of_deductible
        deductible = "net of deductibles" if self.net_of_deductible else "ground-up"
        parts = (
            deductible + (" (assumed)" if self.recorded_net is None else ""),
            "with ALAE" if self.include_alae else "without ALAE",
            ("net" if self.net_of_recoveries else "gross") + " of recoveries",
            cap or (WITHIN_LIMITS if is_limited else "uncapped"),
        )
        return ", ".join(parts)

    def restates(self, claims: pl.DataFrame) -> bool:
        """Whether these claims must be brought to the other side of their deductibles."""
        if self.recorded_net in (None, self.net_of_deductible):
            return False
        bounds = ["deductible", *(["policy_limit"] if self.net_of_deductible else [])]
        return any((claims[name] > 0).any() for name in bounds if name in claims.columns)

    def restated(self, columns: Sequence[str], total: Total) -> list[pl.Expr]:
        """Paid and case on the other side of the deductible, which applies to each occurrence."""
        deductible, limit = (
            pl.col(name) if name in columns else pl.lit(None, pl.Float64)
            for name in ("deductible", "policy_limit")
        )

        def restate(whole: pl.Expr) -> pl.Expr:
            if not self.net_of_deductible:
                return whole + deductible.fill_null(0)
            above = (whole - deductible.fill_null(0)).clip(lower_bound=0)
            return pl.min_horizontal(above, pl.when(limit > 0).then(limit))

        paid = share_of(restate, _PAID, total)
        amounts = {"paid": paid}
        if "case_reserve" in columns:
            amounts["case_reserve"] = share_of(restate, _PAID + _CASE, total) - paid
        if "recoveries" in columns and self.net_of_deductible:
            # The insurer recovers only what it has paid. The rest goes to the insured.
            amounts["recoveries"] = paid - share_of(restate, _PAID - pl.col("recoveries"), total)
        return [amount.alias(name) for name, amount in amounts.items()]

    def amounts(self, columns: Sequence[str]) -> dict[str, pl.Expr]:
        """Paid loss, and reported loss if case reserves are known, once they are restated."""

        def part(name: str, wanted: bool) -> pl.Expr:
            return pl.col(name).fill_null(0) if wanted and name in columns else pl.lit(0.0)

        alae = self.include_alae
        paid = _PAID + part("alae_paid", alae) - part("recoveries", self.net_of_recoveries)
        if "case_reserve" not in columns:
            return {"paid": paid}
        return {"paid": paid, "reported": paid + _CASE + part("alae_reserve", alae)}

    def require(self, columns: Sequence[str]) -> None:
        for setting, wanted, needs in (
            ("include_alae", self.include_alae, "alae_paid"),
            ("net_of_recoveries", self.net_of_recoveries, "recoveries"),
        ):
            if wanted and needs not in columns:
                raise DataError(f"{setting} is set, but claims have no {needs} column. Add it.")

    def measure(self, claims: pl.DataFrame, *within: str) -> pl.DataFrame:
        """Adds `loss` to features that each stand once, or once for each value of `within`."""
        counted = claims
        if self.restates(claims):
            key = [*within, *occurrence_key(claims.columns)]
            counted = claims.with_columns(
                self.restated(claims.columns, lambda a: a.sum().over(key))
            )
        # With no case reserve known, a claim counts at what is paid.
        loss = pl.coalesce(reversed(self.amounts(claims.columns).values()))
        return claims.with_columns(counted.select(loss=loss))


def capped_at(limit: float | None) -> str | None:
    return f"each claim capped at {limit:,.0f}" if limit else None


def alone(amount: pl.Expr) -> pl.Expr:
    """The total of a feature that shares with no other."""
    return amount


def share_of(change: Callable[[pl.Expr], pl.Expr], amount: pl.Expr, total: Total) -> pl.Expr:
    """Each feature's pro rata share of what `change` makes of the total."""
    if total is alone:
        return pl.when(amount > 0).then(change(amount)).otherwise(amount)
    whole = total(amount)
    return pl.when(whole > 0).then(change(whole) * (amount / whole)).otherwise(amount)


def occurrence_key(columns: Sequence[str]) -> list[pl.Expr]:
    """Features of one term and line that share an occurrence_id, or else a claim number."""
    line = next((name for name in ("cover_line", "line") if name in columns), None)
    cover = ("policy_id", "policy_effective_date", line)
    key = [pl.col(name) for name in cover if name in columns and name]
    if "policy_effective_date" in columns:
        # Units with their own limits or deductibles each apply their own.
        key += [pl.col(c).alias(f"__{c}") for c in ("policy_limit", "deductible") if c in columns]
    if "occurrence_id" not in columns:
        return [*key, pl.col("claim_id").alias("__claim")]
    alone = pl.when(pl.col("occurrence_id").is_null()).then("claim_id").alias("__claim")
    return [*key, pl.col("occurrence_id"), alone]
