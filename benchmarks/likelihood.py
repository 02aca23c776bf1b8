"""Time a small likelihood fit with two profile intervals, beside iminuit's MIGRAD and MINOS."""

import statistics
import time

import numpy as np
from scipy import special

import astercourse as ac

RUNS = 15
START = {"R": 2.0, "alpha": 0.002, "dp": 1.0}
PROFILED = ["R", "alpha"]


def run() -> float:
    """Print both median times for a Ricker model of 60 counts, and return their ratio."""
    from iminuit import Minuit

    before = np.repeat(np.geomspace(5, 1000, 20).round(), 3)
    mean = 2.6 * before * np.exp(-0.0037 * before)
    after = np.random.default_rng(1).negative_binomial(2, 2 / (2 + mean)).astype(float)
    calls = []

    def log_likelihood(n, y, R, alpha, dp):
        calls.append(1)
        mu = R * n * np.exp(-alpha * n)
        gammas = special.gammaln(y + dp) - special.gammaln(dp) - special.gammaln(y + 1)
        return gammas + dp * np.log(dp / (dp + mu)) + y * np.log(mu / (dp + mu))

    def ours():
        data = {"n": before, "y": after}
        fit = ac.maximum_likelihood(log_likelihood, data, start=START, positive=list(START))
        return [fit.profile_interval(name).to_numpy() for name in PROFILED]

    @np.errstate(all="ignore")
    def peer():
        fit = Minuit(lambda R, alpha, dp: -log_likelihood(before, after, R, alpha, dp).sum(), **START)
        fit.errordef = Minuit.LIKELIHOOD
        fit.limits = (0, None)
        fit.migrad().hesse().minos(*PROFILED, cl=0.95)
        return [fit.values[k] + np.array([e.lower, e.upper]) for k, e in fit.merrors.items()]

    np.testing.assert_allclose(ours(), peer(), rtol=0.005)
    times = {ours: [], peer: []}
    counts = {}
    for _ in range(RUNS):
        for task, taken in times.items():
            calls.clear()
            began = time.process_time()
            task()
            taken.append(time.process_time() - began)
            counts[task] = len(calls)
    median = {task: statistics.median(taken) for task, taken in times.items()}
    for name, task in {"astercourse": ours, "iminuit": peer}.items():
        print(f"{name}: {1000 * median[task]:.1f} ms of CPU, {counts[task]:,} calls")
    ratio = median[ours] / median[peer]
    print(f"A fit and two profile intervals take {ratio:.1f} times as long (median of {RUNS} runs)")
    return ratio


if __name__ == "__main__":
    run()
