"""The demo's prices against its known truth, over many seeds, and the time to mature claims.

Give a number to use so many seeds, in place of 20.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import polars as pl
from harness import ROOT, best_of, prepare, report
from scipy.optimize import brentq

from lossworks.models.severity.maturing import Moves, mature
from lossworks.pipelines.demo.commercial import LINES, SEVERITY_TREND, YEARS, simulate_book
from lossworks.pipelines.demo.sizes import draw_sizes

DEMO = (ROOT / "pipelines/demo/commercial.toml").read_text()
# The GLMs and the bootstrap set no price that is measured here.
SETTINGS = re.sub(r"\[\[ratemaking.models.*", "", DEMO, flags=re.S).replace(
    "[reserving]\n", "[reserving]\ndraws = 10\nbacktest_periods = 0\n"
)
TABLES = (
    "increased_limit_factors",
    "retro_quotes",
    "indication_lines",
    "rate_indications",
    "experience_mods",
)
SIZES, YEARS_SIMULATED = 2_000_000, 20_000
# New rates run from mid-2026 for a year, so their average accident is in mid-2027.
FUTURE = 2027.5


def run(book):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").mkdir()
        for table, rows in book.tables.items():
            rows.write_parquet(folder / f"data/{table}.parquet")
        (folder / "lossworks.toml").write_text(SETTINGS)
        command = [sys.executable, "-m", "lossworks.pipelines", "run", "-p", name]
        subprocess.run(command, check=True, capture_output=True)
        return {t: pl.read_parquet(folder / f"warehouse/current/{t}.parquet") for t in TABLES}


def true_sizes(line, rng):
    """Ground-up, at today's level."""
    own = LINES.filter(line=line)
    sizes = draw_sizes(rng, *(np.full(SIZES, own[name].item()) for name in ("mu", "sigma")))
    return sizes * (1 + SEVERITY_TREND) ** YEARS


def ilf_misses(factors, sizes):
    chosen = factors.filter("selected", pl.col("policy_limit").is_between(2e5, 1e6))
    for line, limit, ilf in chosen["line", "policy_limit", "loss_ilf"].rows():
        true = np.minimum(sizes[line], limit).mean() / np.minimum(sizes[line], 1e5).mean()
        yield "ILF", f"{line} {limit:9,.0f}", ilf / true - 1


def true_net_charge(plan, payments, rng):
    """Each risk keeps its own quality, which is gamma with a variance of a fifth."""
    limited = np.minimum(payments, plan["loss_limit"] or np.inf)
    claims = 0.65 * plan["standard_premium"] / payments.mean()
    counts = rng.poisson(claims * rng.gamma(5, 1 / 5, YEARS_SIMULATED))
    drawn = rng.choice(limited, counts.sum())
    losses = np.bincount(np.repeat(np.arange(YEARS_SIMULATED), counts), drawn, YEARS_SIMULATED)
    ratios = losses / plan["standard_premium"]
    basic = brentq(
        lambda b: np.clip((b + 1.1 * ratios) * 1.03, 0.6, 1.4).mean() - 0.9 * 1.03, -2, 2
    )
    return basic - (0.9 - 1.1 * ratios.mean())


def charge_misses(quotes, book, sizes, rng):
    payments = {}
    for line, own in sizes.items():
        terms = book.terms.filter(line=line)
        share = (terms["expected_losses"] / terms["expected_losses"].sum()).to_numpy()
        limits = rng.choice(terms["policy_limit"].fill_null(np.inf).to_numpy(), SIZES, p=share)
        payments[line] = np.minimum(own, limits)
    plans = book.tables["retro_plans"].drop_nulls("policy_id")
    for plan in plans.join(quotes["plan_id", "net_insurance_charge"], on="plan_id").to_dicts():
        if plan["net_insurance_charge"] is not None:
            true = true_net_charge(plan, payments[plan["line"]], rng)
            yield "charge", plan["line"], plan["net_insurance_charge"] - true


def indication_misses(tables, book):
    """Beside the same years' losses and ALAE as they finally turn out."""
    year = pl.col("accident_date").dt.year()
    cost = (pl.col("ultimate") + pl.col("alae")) * (1 + SEVERITY_TREND) ** (FUTURE - year - 0.5)
    losses = book.claims.filter(year > 2020).group_by("line").agg(cost=cost.sum())
    counted = tables["indication_lines"].filter(pl.col("origin").dt.year() > 2020)
    premium = counted.group_by("line").agg(pl.sum("projected_premium"))
    ratio = pl.col("cost") / pl.col("projected_premium") + 0.04 * (pl.col("line") == "property")
    true = (ratio * 1.07 + 0.06) / (1 - 0.2 - 0.04) - 1
    ours = tables["rate_indications"].filter(method="loss_ratio")
    rows = ours.join(losses, on="line").join(premium, on="line")
    return [
        ("indication", *row)
        for row in rows.select("line", pl.col("indicated_change") - true).rows()
    ]


def mod_misses(mods):
    weight = pl.col("expected_losses")
    averages = (
        mods.drop_nulls("mod")
        .group_by("plan")
        .agg((weight * pl.col("mod")).sum() / weight.sum() - 1)
    )
    return [("mod", *row) for row in averages.rows()]


def misses(seed):
    book, rng = simulate_book(seed=seed), np.random.default_rng(seed)
    tables, sizes = run(book), {line: true_sizes(line, rng) for line in LINES["line"]}
    return [
        *ilf_misses(tables["increased_limit_factors"], sizes),
        *charge_misses(tables["retro_quotes"], book, sizes, rng),
        *indication_misses(tables, book),
        *mod_misses(tables["experience_mods"]),
    ]


def accuracy(seeds):
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        found = [row for rows in workers.map(misses, range(seeds)) for row in rows]
    rows, miss = pl.DataFrame(found, ["price", "of", "miss"], orient="row"), pl.col("miss")
    means = rows.group_by("price", "of").agg(
        pl.len(), mean=miss.mean(), size=miss.abs().mean(), too_high=(miss > 0).mean()
    )
    with pl.Config(float_precision=3, tbl_rows=-1):
        print(means.sort("price", "of"))

    def worst(price, **which):
        return means.filter(price=price, **which)["mean"].abs().max()

    charges = rows.filter(price="charge")["miss"]
    report("The worst mean miss of an ILF", worst("ILF"), at_most=0.03)
    high = f"{(charges > 0).mean():.0%} are too high"
    report("The mean size of a net charge's miss", charges.abs().mean(), at_most=0.02, detail=high)
    report("The worst mean miss of an indication", worst("indication"), at_most=0.02)
    report("The worst plan's average mod, from 1", worst("mod"), at_most=0.02)


def maturing_speed(count=1_000_000, ages=10):
    """Claims of every age, each still open with a chance of 0.7 a year later."""
    rng = np.random.default_rng(0)
    group, size = rng.integers(ages - 1, size=3 * count), rng.lognormal(9, 1.5, 3 * count)
    order = np.lexsort((size, group))
    later = size * rng.lognormal(0, 0.4, len(size))
    moves = Moves(group[order], size[order], later[order], rng.random(len(size)) < 0.7)
    bounds = np.zeros(count), np.full(count, 1e6)
    seconds, _ = best_of(3, lambda: mature(moves, group[:count], size[:count], *bounds, ages))
    baseline, _ = best_of(3, lambda: np.argsort(size[:count]))
    detail = f"{seconds / baseline:.0f} times one sort of them"
    report("Seconds to mature a million open claims", seconds, at_most=5, detail=detail)


if __name__ == "__main__":
    prepare()
    maturing_speed()
    accuracy(int(sys.argv[1]) if sys.argv[1:] else 20)
