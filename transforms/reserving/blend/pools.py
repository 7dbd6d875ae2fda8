"""Which segments may borrow from one another."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, total
from lossworks.models.pools import Pools
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.segments import count_segments, index_segments, segment_columns

# A smaller pool has no median worth leaning on.
LEAST_POOL = 5


def pool_segments(keys: pl.DataFrame, pool_by: Sequence[str] | None) -> Pools:
    """With no line to go by, and no pool_by, nothing says that two segments are alike."""
    if by := segment_columns(pool_by, keys.columns):
        return Pools(index_segments(keys, by)[1])
    segments = np.arange(count_segments(keys))
    return Pools(segments if pool_by is None else np.zeros_like(segments))


@once
def named_pools(review: Review) -> Pools:
    return pool_segments(review.book.keys, review.settings.pool_by)


@once
def pools_of(review: Review) -> tuple[Pools, Array]:
    """The pools, and which segments are in one that is large enough. Others stand alone."""
    pools, book = named_pools(review), review.book
    size = np.sum([total(np.abs(book.latest_value(measure)), 0) for measure in LOSSES], axis=0)
    is_pooled = pools.count(size > 0) >= LEAST_POOL
    alone = pools.index.max() + 1 + np.arange(len(is_pooled))
    index = np.unique(np.where(is_pooled, pools.index, alone), return_inverse=True)[1]
    return Pools(index), is_pooled
