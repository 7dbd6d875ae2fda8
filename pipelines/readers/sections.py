"""A list in sections, each under a heading that stands alone in its row."""

from dataclasses import replace

import polars as pl

from lossworks.transforms.gate.grid import Grid, cell


def with_sections(grid: Grid, name: str) -> Grid:
    """A further column holds each row's heading. The first section's is above the header."""
    places = [cell(index) for index in range(len(grid.headers))]
    texts = [pl.col(place).cast(pl.String).str.strip_chars().replace("", None) for place in places]
    filled = pl.sum_horizontal(text.is_not_null() for text in texts)
    lone = pl.coalesce(texts)
    is_heading = (filled == 1) & lone.str.contains(r"\pL{2}") & ~lone.str.contains(r"\d{3}")
    is_header = texts[0].eq_missing(grid.headers[0].strip())
    first = pl.lit(grid.titles[-1] if grid.titles else None, pl.String)
    heading = pl.when(is_heading).then(lone).forward_fill().fill_null(first)
    own = pl.when(filled <= 1).then(None).when(is_header).then(pl.lit(name)).otherwise(heading)
    rows = grid.rows.with_columns(
        *(pl.when(~is_heading).then(place) for place in places),
        own.alias(cell(len(places))),
        pl.selectors.by_name("__cells", require_all=False) + 1,
    )
    return replace(grid, headers=[*grid.headers, name], rows=rows)
