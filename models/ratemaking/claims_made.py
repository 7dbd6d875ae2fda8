"""Claims-made factors, after Marker and Mohl (1980), with no trend."""

import numpy as np

from lossworks.models.arrays import Array


def step_and_tail_factors(shares: Array) -> tuple[Array, Array]:
    """From the share of an accident year that is reported in each year.

    Year n of cover takes the first n lags. Its tail is all that those n years have left to report.
    """
    step = np.cumsum(shares) / shares.sum()
    return step, np.cumsum(1 - step)
