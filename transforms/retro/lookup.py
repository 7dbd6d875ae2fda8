"""Finds each plan's charge table, and puts them all on one scale."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.retro import BASES, OWN_BASES, SUPPLIED_BASES
from lossworks.models.aggregate.charges import STEPS
from lossworks.models.arrays import (
    Array,
    known_or,
    ragged_range,
    ratio,
    round_half_up,
    search_groups,
)
from lossworks.models.retro.balance import ChargeCurves, icrll
from lossworks.transforms.aggregate.curves import find_segments, read_curves
from lossworks.transforms.flags import Flags
from lossworks.transforms.results import floats
from lossworks.transforms.segments import count_segments, index_segments, join_on

_DESCRIBED = ("charge_basis", "size_group", "flags")
# A plan under this share of its table's smallest risk is too small for the table.
_TOO_SMALL = 0.5
# About the width of NCCI's own ranges of excess ratio.
_NEAR_EXCESS = 0.05


@dataclass(frozen=True)
class ChargeColumns:
    """The columns of one kind of charge table, end to end at even steps of entry ratio.

    `keys` has a row for each column.
    """

    keys: pl.DataFrame
    values: Array
    length: Array
    step: Array


def even_columns(rows: pl.DataFrame, by: list[str], table_l: bool = False) -> ChargeColumns:
    rows = rows.drop_nulls("charge").sort(*by, "entry_ratio", nulls_last=True)
    _, table = index_segments(rows, by)
    r, charge = floats(rows, "entry_ratio"), floats(rows, "charge")
    first = np.flatnonzero(np.diff(table, prepend=-1))
    end, keys = np.append(first, len(r))[1:], rows[first]
    length = np.floor(r[end - 1] * STEPS + 1e-6).astype(np.intp) + 1
    owner, row = ragged_range(length)
    at = row / STEPS
    # Rows that a table skips are linear between those that it has, and from a charge of 1 at 0.
    after = np.minimum(
        search_groups(r, first[owner], end[owner], at - 1e-9, "left"), end[owner] - 1
    )
    opens = after == first[owner]
    low, start = np.where(opens, 0, r[after - 1]), np.where(opens, 1, charge[after - 1])
    values = start + (charge[after] - start) * (at - low) / np.maximum(r[after] - low, 1e-12)
    excess = floats(keys, "excess_ratio") if table_l else np.zeros(len(first))
    return ChargeColumns(
        keys, (values - excess[owner]) / (1 - excess[owner]), length, 1 / STEPS / (1 - excess)
    )


@dataclass(frozen=True)
class TableMatch:
    """Each plan's place in one kind of table.

    `table` is (2, plan): the two columns between which it lies, and -1 for none. `mix` is the
    weight on the second.
    """

    columns: ChargeColumns
    table: Array
    excess_ratio: Array
    mix: Array | float = 0.0
    by_row: bool = False
    too_small: Array | bool = False
    lookup_losses: Array | float = np.nan


def _band(starts: Array, family: Array, wanted: Array, size: Array) -> Array:
    """The last table of the wanted family that starts at or below the size, or -1."""
    first, end = (np.searchsorted(family, wanted, side) for side in ("left", "right"))
    found = search_groups(starts, first, end, size) - 1
    return np.where((found >= first) & (wanted >= 0), found, -1)


def _by_size(plans: pl.DataFrame, rows: pl.DataFrame) -> tuple[TableMatch, Array]:
    """The match, and the plans that no size group may price in its place."""
    by = own_columns(rows.columns)
    columns = even_columns(rows, [*by, "loss_limit", "size"])
    keys, _ = index_segments(columns.keys, by)
    families, family = index_segments(columns.keys, [*by, "loss_limit"])
    listed = families.select("loss_limit", __segment=find_segments(families, keys)).with_row_index(
        "__at"
    )
    segment, size = find_segments(plans, keys), floats(plans, rows["size_by"][0])
    asked = pl.DataFrame({"__segment": segment, "loss_limit": plans["loss_limit"]})
    wanted = floats(join_on(asked, listed, asked.columns), "__at", -1).astype(np.intp)
    # A family's tables lie together, though not in the order of its number.
    order, sizes = np.argsort(family, kind="stable"), floats(columns.keys, "size")
    below = _band(sizes[order], family[order], wanted, size * (1 + 1e-9))
    last = np.searchsorted(family[order], wanted, "right") - 1
    table = order[np.stack([below, np.minimum(below + 1, last)])]
    low, high = np.log(sizes[table])
    given, is_free = floats(plans, "excess_ratio"), plans["size_group"].is_null().to_numpy()
    # An excess ratio with no limit is of a limit that the tables do not know.
    fits = (below >= 0) & (np.log(size) <= high + 1e-9) & is_free
    fits &= ~((given > 0) & np.isnan(floats(plans, "loss_limit")))
    match = TableMatch(
        columns,
        np.where(fits, table, -1),
        known_or(given, floats(columns.keys, "excess_ratio")[table[0]]),
        known_or(ratio(np.log(size) - low, high - low), 0),
    )
    return match, (segment >= 0) & is_free & plans["charge_basis"].is_null().to_numpy() & (size > 0)


def _own(plans: pl.DataFrame, basis: str, rows: pl.DataFrame, groups: pl.DataFrame) -> TableMatch:
    by = own_columns(groups.columns)
    groups = groups.sort(*by, "size_from", nulls_last=True)
    keys, family = index_segments(groups, by)
    segment, size = find_segments(plans, keys), floats(plans, groups["size_by"][0])
    starts, first = floats(groups, "size_from", 0), np.searchsorted(family, np.maximum(segment, 0))
    group = _band(starts, family, segment, np.maximum(size, starts[first]))
    alone = np.bincount(family, minlength=count_segments(keys))[segment] == 1
    # With no sizes to go by, only a lone group will do. A plan larger than any risk needs a model.
    unsized = np.isnan(floats(groups, "size_from")[first] + size)
    group = np.where(unsized, np.where(alone & (segment >= 0), first, -1), group)
    group = np.where(size > floats(groups, "size_to")[group] * (1 + 1e-9), -1, group)
    named = plans["size_group"].is_not_null().to_numpy()
    label = plans["size_group"].fill_null(groups["size_group"].gather(np.maximum(group, 0)))
    on = ["__segment", "size_group", *(["loss_limit"] if basis != "table_m" else [])]
    columns = even_columns(rows, [*by, *on[1:]], basis == "table_l")
    listed = columns.keys.select(
        *on[1:], __segment=find_segments(columns.keys, keys)
    ).with_row_index("__at")
    wanted = pl.DataFrame(
        {"__segment": segment, "size_group": label, "loss_limit": plans["loss_limit"]}
    )
    table = floats(join_on(wanted, listed, on), "__at", -1).astype(np.intp)
    given, limited = floats(plans, "excess_ratio"), plans["loss_limit"].is_not_null().to_numpy()
    is_asked = (plans["charge_basis"] == basis).fill_null(False).to_numpy()
    fits = {
        "table_m": ~limited & ~(given > 0),
        # Table L holds its own group's excess ratio.
        "table_l": (np.isnan(given) & (alone | named)) | is_asked,
    }
    table = np.where((named | (group >= 0)) & fits.get(basis, True), table, -1)
    theirs = np.append(floats(columns.keys, "excess_ratio", 0), np.nan)[table]
    of_segment = np.append(floats(columns.keys, "segment_excess_ratio"), np.nan)[table]
    theirs = np.where(named, theirs, known_or(of_segment, theirs))
    excess = theirs if basis == "table_l" else known_or(given, theirs)
    return TableMatch(
        columns,
        np.stack([table, table]),
        excess,
        too_small=(size < _TOO_SMALL * starts[first]) & ~named,
    )


def _supplied(plans: pl.DataFrame, basis: str, rows: pl.DataFrame, excess: Array) -> TableMatch:
    if basis == "aggregate_loss_factors":
        columns = even_columns(rows, ["excess_ratio_from", "expected_claims_from"])
        ranges, family = np.unique(floats(columns.keys, "excess_ratio_from"), return_inverse=True)
        wanted = np.searchsorted(ranges, round_half_up(known_or(excess, -1), 3), "right") - 1
        claims = round_half_up(floats(plans, "expected_claims"), 1)
        table = _band(floats(columns.keys, "expected_claims_from"), family, wanted, claims)
        return TableMatch(columns, np.stack([table, table]), excess, by_row=True)
    limited = basis == "supplied_limited_table_m"
    columns = even_columns(rows, ["loss_limit", "expected_losses_from"])
    limits, family = np.unique(floats(columns.keys, "loss_limit", 0), return_inverse=True)
    limit = floats(plans, "loss_limit", 0) * limited
    wanted = np.where(np.isin(limit, limits), np.searchsorted(limits, limit), -1)
    size = (
        floats(plans, "expected_losses")
        * floats(plans, "hazard_factor", 1)
        * (1 if limited else icrll(excess))
    )
    table = _band(
        floats(columns.keys, "expected_losses_from", 0), family, wanted, round_half_up(size, 0)
    )
    return TableMatch(
        columns, np.stack([table, table]), excess, by_row=not limited, lookup_losses=size
    )


def _modelled(plans: pl.DataFrame, rows: pl.DataFrame, curves: pl.DataFrame | None) -> TableMatch:
    by = own_columns(rows.columns)
    columns = even_columns(rows, [*by, "loss_limit", "expected_claims"])
    keys, _ = index_segments(columns.keys, by)
    segment, counts = find_segments(plans, keys), np.unique(floats(columns.keys, "expected_claims"))
    grid = (count_segments(keys), -1, len(counts))
    ratios, limits = (
        floats(columns.keys, c, np.inf).reshape(grid)[segment, :, 0]
        for c in ("excess_ratio", "loss_limit")
    )
    severity = floats(columns.keys, "expected_losses").reshape(grid)[segment, 0, 0] / counts[0]
    limit = floats(plans, "loss_limit", np.inf)
    excess = np.where(limits == limit[:, None], ratios, 0).sum(axis=1)
    between = ~(limits == limit[:, None]).any(axis=1)
    excess[between] = np.nan
    if curves is not None and between.any():
        own_keys, selected, _ = read_curves(curves)
        own = selected[find_segments(plans, own_keys)[between]]
        excess[between] = np.maximum(
            1 - own.limited(limit[between, None])[:, 0] / severity[between], 0
        )
    excess = known_or(floats(plans, "excess_ratio"), excess)
    claims = known_or(floats(plans, "expected_claims"), floats(plans, "expected_losses") / severity)
    place = np.interp(np.log(claims), np.log(counts), np.arange(len(counts)))
    gaps = np.where(limits == limit[:, None], -1.0 * np.isfinite(limit)[:, None], 0) + np.abs(
        ratios - known_or(excess, 0)[:, None]
    )
    base = (segment * ratios.shape[1] + gaps.argmin(axis=1)) * len(counts)
    table = base + np.stack([np.floor(place), np.ceil(place)]).astype(np.intp)
    # A charge on limited losses belongs to its limit, or to one with nearly its excess ratio.
    fits = (
        (segment >= 0)
        & (claims <= counts[-1])
        & (gaps.min(axis=1) <= _NEAR_EXCESS)
        & ~np.isnan(excess)
    )
    return TableMatch(
        columns, np.where(fits, table, -1), excess, place % 1, too_small=claims < counts[0]
    )


@dataclass(frozen=True)
class PlanCharges:
    curves: ChargeCurves
    # By plan: charge_basis, size_group, excess_ratio, lookup_losses and __table_flags.
    details: pl.DataFrame
    flags: Flags


def find_tables(plans: pl.DataFrame, tables: dict[str, pl.DataFrame]) -> PlanCharges:
    """Each plan takes the basis that it names, or else the first that fits."""
    has_limit = ~np.isnan(floats(plans, "loss_limit"))
    excess = known_or(floats(plans, "excess_ratio"), np.where(has_limit, np.nan, 0))
    matches = dict(_matches(plans, tables, excess))

    count = plans.height
    # Row 0 of `described`, and the first charge, stand for no table at all.
    described = [pl.DataFrame(schema=dict.fromkeys(_DESCRIBED, pl.String)).clear(1)]
    charges = [np.full(1, np.nan)]
    described_by = np.zeros(count, dtype=np.intp)
    first = np.zeros((2, count), dtype=np.intp)
    length = np.ones((2, count), dtype=np.intp)
    step = np.ones((2, count))
    mix = np.zeros(count)
    lookup_losses = np.full(count, np.nan)
    by_row, too_small = np.zeros((2, count), dtype=bool)
    for basis, match in matches.items():
        allowed = (plans["charge_basis"].fill_null(basis) == basis).to_numpy()
        taken = (described_by == 0) & (match.table[0] >= 0) & allowed
        if not taken.any():
            continue
        columns, table = match.columns, match.table[:, taken]
        starts = sum(map(len, charges)) + columns.length.cumsum() - columns.length
        first[:, taken] = starts[table]
        length[:, taken] = columns.length[table]
        step[:, taken] = columns.step[table]
        described_by[taken] = sum(part.height for part in described) + table[0]
        np.copyto(mix, match.mix, where=taken)
        np.copyto(by_row, match.by_row, where=taken)
        np.copyto(too_small, match.too_small, where=taken)
        np.copyto(excess, match.excess_ratio, where=taken)
        np.copyto(lookup_losses, match.lookup_losses, where=taken)
        charges.append(columns.values)
        named = columns.keys.with_columns(charge_basis=pl.lit(basis))
        described.append(named.select(pl.selectors.by_name(_DESCRIBED, require_all=False)))

    details = pl.concat(described, how="diagonal")[described_by].rename({"flags": "__table_flags"})
    flags = {
        "no_charge_table": described_by == 0,
        "no_excess_ratio": np.isnan(excess),
        "smaller_than_table": too_small,
    }
    return PlanCharges(
        ChargeCurves(np.concatenate(charges), first, length, step, mix, by_row),
        details.with_columns(excess_ratio=excess, lookup_losses=lookup_losses),
        flags,
    )


def _matches(
    plans: pl.DataFrame, tables: dict[str, pl.DataFrame], excess: Array
) -> Iterator[tuple[str, TableMatch]]:
    """Each basis that has a table, in the order of preference."""
    filled = {name: rows for name, rows in tables.items() if rows.height}
    has_own_size = np.zeros(plans.height, dtype=bool)
    for basis in BASES:
        if basis == "by_size" and "charges_by_size" in filled:
            match, has_own_size = _by_size(plans, filled["charges_by_size"])
            yield basis, match
        elif basis in OWN_BASES and basis in filled and "size_groups" in filled:
            match = _own(plans, basis, filled[basis], filled["size_groups"])
            yield basis, replace(match, table=np.where(has_own_size, -1, match.table))
        elif basis in SUPPLIED_BASES and basis in filled:
            yield basis, _supplied(plans, basis, filled[basis], excess)
        elif basis == "modelled" and "modelled_charges" in filled:
            curves = filled.get("severity_curves")
            yield basis, _modelled(plans, filled["modelled_charges"], curves)
