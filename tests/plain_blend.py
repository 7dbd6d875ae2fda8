"""The blend for one yearly triangle with no reference, in plain loops, as docs/blend.md sets it out.

It takes whole triangles of paid and reported, with case reserves at every age, and premium.
"""

from math import log, prod
from statistics import median_low

MEASURES = ("paid", "reported")


def links(triangle, age):
    return [(row[age], row[age + 1]) for row in triangle if len(row) > age + 1]


def factors_of(triangle):
    return [
        sum(end for _, end in links(triangle, age))
        / sum(start for start, _ in links(triangle, age))
        for age in range(len(triangle) - 1)
    ]


def movements_of(triangle):
    return [
        max(
            sum(abs(b - a) for a, b in links(triangle, age))
            / sum(a for a, _ in links(triangle, age)),
            0.001,
        )
        for age in range(len(triangle) - 1)
    ]


def dispersion_of(triangle):
    misses = [
        (end - factor * start) ** 2 / ((movement * start + abs(end - start)) / 2)
        for age, (factor, movement) in enumerate(
            zip(factors_of(triangle), movements_of(triangle), strict=True)
        )
        for start, end in links(triangle, age)
    ]
    return sum(misses) / (len(misses) - (len(triangle) - 1))


def run_off(paid, reported, age):
    """From one unit of case reserve at this age: what is paid by the last age, and what is left."""
    spent, left = 0, 1
    for k in range(age, len(paid) - 1):
        rows = [(p, r) for p, r in zip(paid, reported, strict=True) if len(p) > k + 1]
        case = sum(r[k] - p[k] for p, r in rows)
        spent += left * sum(p[k + 1] - p[k] for p, _ in rows) / case
        left *= sum(r[k + 1] - p[k + 1] for p, r in rows) / case
    return spent, left


def middle_of(values, weights):
    running = 0
    for value, weight in sorted(zip(values, weights, strict=True)):
        running += weight
        if running >= sum(weights) / 2:
            return value


def blend(paid, reported, premium):
    """Each origin's ultimate, on the reported basis."""
    triangles, origins = {"paid": paid, "reported": reported}, range(len(paid))
    ages = [len(row) - 1 for row in paid]
    latest = {m: [row[-1] for row in triangles[m]] for m in MEASURES}
    by_age = {m: [1 / prod(factors_of(triangles[m])[k:]) for k in origins] for m in MEASURES}
    developed = {m: [by_age[m][age] for age in ages] for m in MEASURES}
    chain_ladder = {m: [latest[m][i] / developed[m][i] for i in origins] for m in MEASURES}

    def cape_cod(m, i):
        losses = sum(0.75 ** abs(i - j) * latest[m][j] for j in origins)
        return (
            premium[i]
            * losses
            / sum(0.75 ** abs(i - j) * premium[j] * developed[m][j] for j in origins)
        )

    with_prior = [
        latest["reported"][i] + (1 - developed["reported"][i]) * cape_cod("reported", i)
        for i in origins
    ]
    runs = [run_off(paid, reported, age) for age in ages]
    unpaid = [with_prior[i] - latest["paid"][i] for i in origins]
    still_open = [unpaid[i] * left / (spent + left) for i, (spent, left) in enumerate(runs)]
    paid_out = 1 - sum(still_open) / sum(with_prior)

    values = []
    for i in origins:
        prior = (cape_cod("paid", i) + paid_out * cape_cod("reported", i)) / 2
        on_paid = chain_ladder["paid"][i], latest["paid"][i] + (1 - developed["paid"][i]) * prior
        falls = prod(min(factor, 1) for factor in factors_of(reported)[ages[i] :])
        floor = min(latest["reported"][i] * falls**30, chain_ladder["reported"][i])
        by_case = latest["paid"][i] + (latest["reported"][i] - latest["paid"][i]) * sum(runs[i])
        values.append(
            [
                *(max(own + still_open[i], floor) for own in on_paid),
                chain_ladder["reported"][i],
                with_prior[i],
                by_case,
            ]
        )
    size = sum(middle_of(own, [1] * 5) for own in values) / len(values)

    def reliability(m, i):
        dispersion = dispersion_of(triangles[m]) / size + 1e-6
        moves = [movement * by_age[m][k] for k, movement in enumerate(movements_of(triangles[m]))]
        ratios = [chain_ladder[m][j] / premium[j] for j in origins]
        steps = [abs(log(ratios[j + 1] / ratios[j])) for j in origins[:-1]]
        between = sum(min(step, 4 * median_low(steps)) ** 2 for step in steps) / len(steps) / 2
        t = min((dispersion * (by_age[m][0] + sum(moves)) + 3e-5) / (between + 1e-5), 3)
        p = min(developed[m][i], 1)
        z = p / (p + t)
        future = dispersion * (sum(moves[ages[i] :]) + 1e-6)
        return z, 1 / (future * (1 + z**2 * (1 - p) / p) + 4 * between * ((1 - z) * (1 - p)) ** 2)

    ultimates = []
    for i in origins:
        (z_paid, on_paid), (z, on_reported) = (reliability(m, i) for m in MEASURES)
        case = 0.15 + 0.15 * min(developed["paid"][i], 1)
        weights = [on_paid * z_paid, on_paid * (1 - z_paid)]
        weights += [
            on_reported * (1 - case) * z,
            on_reported * (1 - case) * (1 - z),
            on_reported * case,
        ]
        middle = middle_of(values[i], weights)
        far = 2.5 * (abs(middle - latest["paid"][i]) + 0.1 * middle)
        weights = [
            w / (1 + ((v - middle) / far) ** 4) for v, w in zip(values[i], weights, strict=True)
        ]
        ultimates.append(sum(v * w for v, w in zip(values[i], weights, strict=True)) / sum(weights))
    return ultimates
