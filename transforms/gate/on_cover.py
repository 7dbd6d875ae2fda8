"""Gives each claim its cover, and whatever it lacks of that cover's terms and segments."""

import polars as pl

from lossworks.data_contracts.names import own_columns, plain
from lossworks.data_contracts.table import NIL
from lossworks.transforms.gate.casts import as_text
from lossworks.transforms.gate.intake import Known
from lossworks.transforms.segments import starts_stretch
from lossworks.transforms.sources.cover.placing import HINT, as_spelt, find_cover
from lossworks.transforms.sources.cover.rows import is_statutory, without_filler_terms
from lossworks.transforms.sources.losses import occurrence_key

_OURS = ("policy_effective_date", "cover_line", "cover_state")


def on_cover(claims: pl.DataFrame, known: Known) -> pl.DataFrame:
    if "cover" not in known or "policy_id" not in claims.columns:
        return claims
    cover = known["cover"].collect()
    claims = claims.drop(_OURS, strict=False)
    if "policy_limit" in claims and (claims["policy_limit"] == 0).any():
        claims = without_filler_terms(claims, pl.lit(True))
    clues = _clues(claims.schema, cover)
    read = {name for clue in clues.values() for name in clue.meta.root_names()}
    asked = list(dict.fromkeys(["policy_id", "accident_date", *sorted(read)]))
    # A claim's rows lie together, so only the first of each stretch needs a lookup.
    starts = claims.select(starts_stretch(asked)).to_series()
    accidents = claims.select(asked).filter(starts)
    found = find_cover(accidents.select("policy_id", day="accident_date", **clues), cover)
    found = found[starts.cum_sum() - 1]
    if "policy_limit" in found:
        # The limit on a compensation policy is for employers' liability alone.
        is_unlimited = [is_statutory(rows["line"]) for rows in (claims, found) if "line" in rows]
        has_limit = ~pl.any_horizontal(False, *is_unlimited)
        found = found.with_columns(pl.when(has_limit).then("policy_limit"))
    if "deductible" in found and "deductible" in claims:
        claims = _with_whole_deductible(claims, found["deductible"])
    if "cover_line" in clues:
        # A line in another case would be a segment of its own, with no premium.
        spelt = accidents.select(clues["cover_line"].alias("line")).to_series()
        if (spelt != accidents["line"]).any():
            claims = claims.with_columns(
                line=pl.coalesce(spelt.gather(starts.cum_sum() - 1), "line")
            )
    return _fill_from(claims, found)


def _with_whole_deductible(claims: pl.DataFrame, of_cover: pl.Series) -> pl.DataFrame:
    """Claims may show an occurrence's deductible on one claimant, or split among them."""
    shown, whole = pl.col("deductible"), pl.lit(of_cover)
    if not (claims["deductible"] < of_cover).any():
        return claims
    valued = [name for name in ("valuation_date",) if name in claims]
    together = [*occurrence_key(claims.columns), *valued]
    # Each of a claimant's transactions repeats its share.
    feature = [name for name in ("claim_id", "claimant", "line", "deductible") if name in claims]
    shares = shown.filter(pl.struct(feature).is_first_distinct())
    is_taken_once = pl.any_horizontal(
        (taken.over(together) - whole).abs() <= NIL for taken in (shown.max(), shares.sum())
    )
    return claims.with_columns(deductible=pl.when(is_taken_once).then(whole).otherwise(shown))


def _clues(claims: pl.Schema, cover: pl.DataFrame) -> dict[str, pl.Expr]:
    """What a claim says of its own cover, under the cover's names, the most telling first."""
    clues = {}
    if "cover_line" in cover and "line" in claims:
        clues["cover_line"] = as_spelt("line", cover["cover_line"])
    if "cover_state" in cover and "state" in claims:
        clues["cover_state"] = as_spelt("state", cover["cover_state"])
    for column in own_columns(cover.columns):
        if plain(column) in claims:
            clues[column] = pl.col(plain(column)).cast(cover.schema[column], strict=False)
    for hint in (column for column in cover.columns if column.startswith(HINT)):
        # A claim's line may name a unit, such as collision.
        if given := [name for name in (hint.removeprefix(HINT), "line") if name in claims]:
            texts = (as_text(pl.col(name), claims[name]) for name in given)
            clues[hint] = pl.coalesce(texts).str.to_lowercase()
    return clues


def _fill_from(claims: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    claims = claims.with_columns(
        found.select(pl.selectors.by_name(_OURS, require_all=False), __policy_found="has_policy")
    )
    is_open_question = pl.lit(False)
    if "cover_line" in found:
        is_open_question = pl.col("cover_line").is_null()
    filled = {
        plain(name): name
        for name in found.columns
        if name not in (*_OURS, "has_policy", "is_unclear")
    }
    for name, column in filled.items():
        theirs = pl.lit(found[column])
        given = pl.col(name).cast(found.schema[column]) if name in claims else pl.lit(None)
        # Risks are rated by their policies, so the policy's word on the risk comes first.
        first, second = (theirs, given) if name == "risk_id" else (given, theirs)
        claims = claims.with_columns(pl.coalesce(first, second).alias(name))
        if name in ("policy_limit", "deductible"):
            is_open_question |= pl.col(name).is_null()
    return claims.with_columns(__cover_unclear=pl.lit(found["is_unclear"]) & is_open_question)
