"""Claim count distributions, as in Klugman, Panjer and Willmot. Parameters are (model, 1)."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or

PARAMETERS = {
    "poisson": ("mean",),
    "negative_binomial": ("r", "beta"),
    "binomial": ("m", "q"),
    "logarithmic": ("beta",),
    "tabulated": ("probabilities",),
}


@dataclass(frozen=True)
class Count:
    """A negative binomial with r between -1 and 0 is the extended, zero-truncated one."""

    family: str
    parameters: dict[str, Array]
    # The chance of no claim in a zero-modified form; NaN to leave it as it is.
    zero: Array

    def __getitem__(self, models: Array) -> "Count":
        return Count(
            self.family, {n: v[models] for n, v in self.parameters.items()}, self.zero[models]
        )

    def _base(self, z: Array) -> Array:
        p = self.parameters
        if self.family == "poisson":
            return np.asarray(np.exp(p["mean"] * (z - 1)))
        if self.family == "negative_binomial":
            return np.asarray(np.exp(-p["r"] * np.log(1 - p["beta"] * (z - 1))))
        if self.family == "binomial":
            return np.asarray((1 + p["q"] * (z - 1)) ** p["m"])
        if self.family == "logarithmic":
            return np.asarray(1 - np.log(1 - p["beta"] * (z - 1)) / np.log1p(p["beta"]))
        return np.asarray(
            np.polynomial.polynomial.polyval(z, p["probabilities"].T[..., None], tensor=False)
        )

    @property
    def _stretch(self) -> Array:
        """What the zero modification multiplies every other probability by."""
        own = self._base(np.zeros((1, 1)))
        return known_or((1 - known_or(self.zero, np.where(own > 1, 0, np.nan))) / (1 - own), 1)

    def generating(self, z: Array) -> Array:
        """E[z ** N]."""
        stretch = self._stretch
        return self._base(z) if (stretch == 1).all() else 1 + stretch * (self._base(z) - 1)

    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance."""
        p = self.parameters
        if self.family == "poisson":
            first, second = p["mean"], p["mean"] ** 2
        elif self.family == "negative_binomial":
            first, second = p["r"] * p["beta"], p["r"] * (p["r"] + 1) * p["beta"] ** 2
        elif self.family == "binomial":
            first, second = p["m"] * p["q"], p["m"] * (p["m"] - 1) * p["q"] ** 2
        elif self.family == "logarithmic":
            first, second = p["beta"] / np.log1p(p["beta"]), p["beta"] ** 2 / np.log1p(p["beta"])
        else:
            n = np.arange(p["probabilities"].shape[1])[:, None]
            first, second = p["probabilities"] @ n, p["probabilities"] @ (n * (n - 1))
        mean = self._stretch * first
        return mean, self._stretch * second + mean - mean**2

    def panjer(self, severity: Array) -> Array:
        """The compound distribution on the severity's lattice, by Panjer's (1981) recursion."""
        p, zero = self.parameters, self.generating(np.zeros((1, 1)))
        if self.family == "poisson":
            a, b = np.zeros_like(p["mean"]), p["mean"]
        elif self.family == "binomial":
            a, b = -p["q"] / (1 - p["q"]), (p["m"] + 1) * p["q"] / (1 - p["q"])
        else:
            a = p["beta"] / (1 + p["beta"])
            b = (p.get("r", 0) - 1) * a
        own = (
            a / np.log1p(p["beta"])
            if self.family == "logarithmic"
            else (a + b) * self._base(np.zeros((1, 1)))
        )
        lead = self._stretch * own - (a + b) * zero
        found, y = np.zeros_like(severity), np.arange(severity.shape[1])
        found[:, :1] = self.generating(severity[:, :1])
        for x in y[1:]:
            terms = (
                (a + b * y[1 : x + 1] / x) * severity[:, 1 : x + 1] * found[:, x - 1 :: -1][:, :x]
            )
            found[:, x : x + 1] = (
                lead * severity[:, x : x + 1] + terms.sum(axis=1, keepdims=True)
            ) / (1 - a * severity[:, :1])
        # With many claims the first probability underflows, and the recursion cannot start.
        return np.where((found[:, :1] == 0) & (lead == 0), np.nan, found)


def mixed_poisson(mean: Array, contagion: Array) -> Count:
    """Variance = mean + contagion x mean^2: a negative binomial, and nearly Poisson at 0."""
    r = 1 / np.maximum(contagion, 1e-8)
    return Count("negative_binomial", {"r": r, "beta": mean / r}, np.full(mean.shape, np.nan))
