"""Which input table a list of rows holds, from its headers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.table import Table
from lossworks.transforms.gate.axes import names_development
from lossworks.transforms.gate.headers import spellings, wider_name
from lossworks.transforms.gate.layouts.loss_parts import part_in
from lossworks.transforms.gate.layouts.measures import names_amount
from lossworks.transforms.gate.words import simplify

# What people bring from their systems. These may lack a column and still be known.
USUAL = ("triangles", "claims", "claim_transactions", "policies")
_OF_CLAIMS = ("claims", "claim_transactions")


@dataclass(frozen=True)
class Fit:
    table: str
    names: frozenset[str]
    lacking: int

    @property
    def rank(self) -> tuple[int, bool]:
        # A column that it needs and lacks tells more than one that it has.
        return len(self.names) - 2 * self.lacking, self.table in USUAL


def header_of(table: Table, headers: Sequence[str], name: str) -> str | None:
    released = (text for text in headers if spellings(table).get(simplify(text)) == name)
    return next(
        chain(released, (text for text in headers if wider_name(table, text) == name)), None
    )


def names_in(table: Table, headers: Sequence[str]) -> set[str]:
    known = spellings(table)
    names = {known.get(simplify(text)) or wider_name(table, text) for text in headers if text}
    has_amount = any(map(names_amount, headers))
    if table.name in _OF_CLAIMS and (has_amount or any(map(part_in, headers))):
        names.add("paid")
    if table.is_triangle:
        names |= {"age"} if any(map(names_development, headers)) else set()
        names |= {"paid"} if has_amount else set()
    return {name for name in names if name}


def _fit(table: Table, headers: Sequence[str]) -> Fit | None:
    names = names_in(table, headers)
    # A loss run's date is seldom a column.
    lacking = table.lacks([*names, *["valuation_date"] * (table.name == "claims")])
    if table.name in _OF_CLAIMS:
        is_known = "paid" in names and bool(names & {"claim_id", "accident_date"})
        is_known &= table.name == "claims" or "transaction_date" in names
    elif table.is_triangle:
        is_known = "origin" in names and bool(names & {"age", "valuation_date"})
    elif table.name in USUAL:
        is_known = len(lacking) <= 1
    else:
        is_known = (
            not lacking and bool(table.lacks([])) and 2 * len(names) >= sum(map(bool, headers))
        )
        is_known |= table.name == "origin_premiums" and not lacking
    return Fit(table.name, frozenset(names), len(lacking)) if is_known else None


def fitting_tables(headers: Sequence[str]) -> list[Fit]:
    """The best, and any that are as good."""
    fits = {t.name: fit for t in INPUTS.values() if (fit := _fit(t, headers))}
    claims = fits.get("claims")
    if claims and "claim_transactions" in fits:
        del fits["claim_transactions" if "valuation_date" in claims.names else "claims"]
    of_claims = next((fits[name] for name in _OF_CLAIMS if name in fits), None)
    if of_claims and "claim_id" in of_claims.names and not of_claims.lacking:
        return [of_claims]
    if "triangles" in fits and not fits["triangles"].lacking:
        fits.pop("origin_premiums", None)
    best = max((fit.rank for fit in fits.values()), default=None)
    return [fit for fit in fits.values() if fit.rank == best]


def table_named(name: str) -> str | None:
    return next((table for table in INPUTS if simplify(table) == simplify(name)), None)


def describes_claims(headers: Sequence[str]) -> bool:
    return {"claim_id", "accident_date"} <= names_in(INPUTS["claims"], headers)
