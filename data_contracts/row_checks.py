"""Applies a table's rules to its rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.table import NO_KEY, SOURCE_COLUMNS, Action, Rule, Table, unread

_SHAPE_RULES = (
    Rule(
        "too_many_cells",
        "",
        pl.col("__too_many"),
        "The row has more cells than the header. Quote any cell that holds the delimiter",
        fatal=True,
    ),
    Rule("cut_off", "", pl.col("__cut_off"), "The last row stops short. Copy the file again"),
    Rule(
        "too_few_cells",
        "",
        pl.col("__too_few") & ~pl.col("__cut_off"),
        "The row has fewer cells than the header. Check that none is missing",
        "warn",
    ),
)


def key_rules(table: Table) -> list[Rule]:
    """Triangles have none: a repeated cell stops the run once all their files are joined."""
    if table.key in ((), NO_KEY) or table.is_triangle:
        return []
    key = ", ".join(table.key[:-1]) + " and " * (len(table.key) > 1) + table.key[-1]
    return [
        Rule(
            "duplicate_row",
            table.key[0],
            pl.col("__repeat"),
            "repeats an earlier row exactly. Remove the repeat",
            fatal=True,
        ),
        Rule(
            "duplicate_key",
            table.key[0],
            pl.col("__clash"),
            f"is on rows that share {key} but differ. Keep one, or compute a key that tells "
            f"them apart{table.key_advice}",
            fatal=True,
        ),
    ]


def all_rules(table: Table) -> list[Rule]:
    return [*_SHAPE_RULES, *table.row_rules(), *key_rules(table)]


@dataclass(frozen=True)
class Verdict:
    accepted: pl.DataFrame
    # One row for each broken rule, led by __row, the position of the row that broke it.
    broken: pl.DataFrame


def check_rows(rows: pl.DataFrame, table: Table, actions: Mapping[str, Action]) -> Verdict:
    rows = rows.with_row_index("__row").rechunk()
    broken = _breaches(rows, [*_SHAPE_RULES, *table.row_rules()], actions)
    rows = _without_failed(rows, broken)
    if key_rules(table) and (key := _key(table, rows.columns)):
        clashes = _breaches(_mark_repeats(rows, key), key_rules(table), actions)
        rows, broken = _without_failed(rows, clashes), pl.concat([broken, clashes])
    return Verdict(rows, broken)


def _without_failed(rows: pl.DataFrame, broken: pl.DataFrame) -> pl.DataFrame:
    failed = broken.filter(pl.col("action") != "warn")["__row"]
    return rows.filter(~pl.col("__row").is_in(failed.implode())) if failed.len() else rows


def _key(table: Table, columns: list[str]) -> list[str]:
    present = [column for column in table.key if column in columns]
    if table.role == "input":
        return present
    # A result made by hand may lack part of its key, and then nothing tells its rows apart.
    theirs = [c for c in columns if c not in (*table.ours, *SOURCE_COLUMNS) and c[:2] != "__"]
    return [*theirs, *present] if len(present) == len(table.key) else []


def _mark_repeats(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    # Hashes find the few candidates quickly; the true keys then decide.
    hashes = rows.select(key).hash_rows()
    ordered = hashes.sort()
    shared = ordered.filter(ordered == ordered.shift())
    repeated = rows.filter(hashes.is_in(shared.implode()))
    content = pl.struct(pl.exclude("source_file", "source_row", "^__.*$"))
    return repeated.with_columns(__clash=content.n_unique().over(key) > 1).with_columns(
        __repeat=~pl.col("__clash") & ~pl.struct(key).is_first_distinct()
    )


def _breaches(rows: pl.DataFrame, rules: list[Rule], actions: Mapping[str, Action]) -> pl.DataFrame:
    rules = [rule for rule in rules if rule.name in actions or not rule.only_if_set]
    rules = [rule for rule in rules if rule.applies_to(rows.columns)]
    tests = rows.select(_test(rule, rows.columns).alias(rule.name) for rule in rules)
    parts = [pl.DataFrame(schema=_BROKEN)]
    for rule in (rule for rule in rules if tests[rule.name].any()):
        shown = [
            pl.col(c).cast(pl.String)
            for c in (unread(rule.column), rule.column)
            if c in rows.columns
        ]
        parts.append(
            rows.filter(tests[rule.name]).select(
                "__row",
                rule=pl.lit(rule.name),
                action=pl.lit(actions.get(rule.name, rule.action)),
                column=pl.lit(rule.column),
                value=pl.coalesce(*shown, pl.lit("")),
                problem=pl.lit(rule.problem),
            )
        )
    return pl.concat(parts)


def _test(rule: Rule, columns: list[str]) -> pl.Expr:
    """A cell that could not be read breaks its type rule, and is not also called blank."""
    if rule.of_blanks and unread(rule.column) in columns:
        return rule.broken & pl.col(unread(rule.column)).is_null()
    return rule.broken.fill_null(False)


_BROKEN = {"__row": pl.UInt32()} | dict.fromkeys(
    ("rule", "action", "column", "value", "problem"), pl.String()
)
