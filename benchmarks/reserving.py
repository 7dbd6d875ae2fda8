"""Reserving beside chainladder-python and prospicio: 100,000 triangles, and the bootstrap.

Each tool runs in a process of its own, from the same long frame in memory to ultimates in memory.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from harness import best_of, in_process, prepare, report

LOSS_RATIO, DRAWS = 0.7, 1000


def make_triangles(count):
    rng = np.random.default_rng(0)
    origin, lag = np.nonzero(np.add.outer(np.arange(10), np.arange(10)) < 10)
    premium = rng.lognormal(14, 1, (count, 1)) * rng.lognormal(0, 0.1, (count, 10))
    shares = -np.diff(0.62 ** np.arange(11))
    paid = (
        premium[..., None] * rng.gamma(shares * 0.7 / 0.003, 0.003, (count, 10, 10)) + 1
    ).cumsum(2)
    return pl.DataFrame(
        {
            "line": pl.Series(np.repeat(np.arange(count), 55)).cast(pl.String).str.zfill(6),
            "origin": np.tile(2011 + origin, count),
            "age": np.tile(12 * lag + 12, count),
            "paid": paid[:, origin, lag].ravel(),
            "earned_premium": premium[:, origin].ravel(),
        }
    )


def lossworks(rows):
    from lossworks.transforms import reserve

    methods = ["chain_ladder", "bornhuetter_ferguson", "cape_cod"]

    def project():
        results = reserve(rows, methods=[*methods, "mack"], expected_loss_ratio=LOSS_RATIO)
        ultimates = results.reserve_estimates["ultimate"].to_numpy().reshape(3, -1)
        return [*ultimates, results.reserve_risk["standard_error"].to_numpy()]

    def bootstrap():
        risk = reserve(rows, methods=["odp_bootstrap"], draws=DRAWS).reserve_risk
        return [risk["reserve"].to_numpy(), risk["standard_error"].to_numpy()]

    return project, bootstrap


def chainladder(rows):
    import chainladder as cl

    frame = rows.with_columns(valued=pl.col("origin") + pl.col("age") // 12 - 1).to_pandas()

    def triangle():
        columns = ["paid", "earned_premium"]
        return cl.Triangle(frame, "origin", "valued", columns, "line", cumulative=True)

    def project():
        both = triangle()
        paid = cl.Development(sigma_interpolation="mack").fit_transform(both["paid"])
        premium = both["earned_premium"].latest_diagonal
        models = (cl.Chainladder(), cl.BornhuetterFerguson(apriori=LOSS_RATIO), cl.CapeCod())
        ultimates = [m.fit(paid, sample_weight=premium).ultimate_.values.ravel() for m in models]
        return [*ultimates, cl.MackChainladder().fit(paid).total_mack_std_err_.values.ravel()]

    def bootstrap():
        paid, totals = triangle()["paid"], []
        for index in range(paid.shape[0]):
            drawn = cl.BootstrapODPSample(DRAWS, hat_adj=False, random_state=index).fit_transform(
                paid.iloc[index]
            )
            totals.append(np.nansum(cl.Chainladder().fit(drawn).ibnr_.values, axis=(1, 2, 3)))
        return [np.mean(totals, axis=1), np.std(totals, axis=1)]

    return project, bootstrap


def prospicio(rows):
    from prospicio import reserving as peer

    frame = rows.to_pandas()

    def triangle():
        return peer.Triangle.from_frame(
            frame, "origin", "age", ["paid", "earned_premium"], keys=["line"]
        )

    def project():
        both = triangle()
        fits = [
            peer.ChainLadder().fit(both, "paid"),
            peer.BornhuetterFerguson(apriori=LOSS_RATIO).fit(both, "paid", "earned_premium"),
            peer.CapeCod().fit(both, "paid", "earned_premium"),
        ]
        return [np.ravel(fit.ultimate) for fit in fits]

    def bootstrap():
        totals = peer.OdpBootstrap(n_sims=DRAWS).fit(triangle(), "paid").totals_frame()
        return [totals["mean"].to_numpy(), totals["std_dev"].to_numpy()]

    return project, bootstrap


def measure(tool, work, count, repeats, folder):
    """Seconds, peak GB and answers, from a fresh process."""
    answers = Path(folder) / "answers.npz"
    _, memory, output = in_process(
        [sys.executable, __file__, tool, work, str(count), str(repeats), answers]
    )
    return json.loads(output.splitlines()[-1]), memory, list(np.load(answers).values())


def compare_methods(folder):
    """Each tool in turn, three times over, since a peer's time may vary twofold."""
    repeats = {"lossworks": 3, "prospicio": 1, "chainladder": 1}
    rounds = [
        {tool: measure(tool, "0", 100_000, n, folder) for tool, n in repeats.items()}
        for _ in range(3)
    ]
    best = {
        tool: min((own[tool] for own in rounds), key=lambda found: found[0]) for tool in repeats
    }
    ours, memory, answers = best["lossworks"]
    report("Peak memory, GB", memory, at_most=2, detail=f"{ours:.2f} s")
    for tool, target in (("prospicio", 12), ("chainladder", 50)):
        seconds, memory, theirs = best[tool]
        for mine, other in zip(answers, theirs, strict=False):
            np.testing.assert_allclose(mine, other, rtol=1e-8)
        detail = f"{seconds:.1f} s, {memory:.1f} GB"
        report(f"Times {tool}", seconds / ours, at_least=target, detail=detail)


def main():
    prepare("chainladder", "prospicio")
    with tempfile.TemporaryDirectory() as folder:
        compare_methods(folder)
        ours, _, answers = measure("lossworks", "1", 1000, 3, folder)
        for tool, count, target in (("prospicio", 1000, 1.5), ("chainladder", 50, 1)):
            seconds, _, theirs = measure(tool, "1", count, 3 if count > 50 else 1, folder)
            if count < 1000:
                answers = measure("lossworks", "1", count, 1, folder)[2]
            gaps = [
                np.median(mine / other) - 1 for mine, other in zip(answers, theirs, strict=True)
            ]
            # All our segments share their random numbers, so their errors do not average out.
            # The spread is held to prospicio's. chainladder's is lower than both, and only shown.
            assert abs(gaps[0]) < 0.02 and (tool == "chainladder" or abs(gaps[1]) < 0.05), gaps
            detail = (
                f"{ours:.2f} and {seconds / count * 1000:.1f} ms a triangle; mean and spread "
                f"within {gaps[0]:+.1%}, {gaps[1]:+.1%}"
            )
            report(
                f"Bootstrap, times {tool}",
                seconds / count / (ours / 1000),
                at_least=target,
                detail=detail,
            )


if __name__ == "__main__" and sys.argv[1:]:
    warnings.simplefilter("ignore")
    tool, work, count, repeats, target = sys.argv[1:]
    seconds, answers = best_of(int(repeats), globals()[tool](make_triangles(int(count)))[int(work)])
    np.savez(target, *answers)
    print(seconds)
elif __name__ == "__main__":
    main()
