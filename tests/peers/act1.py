"""ACT1 as eq. 46 of Xiao et al. gives it, written apart from ttlscope. Both must have the same bias.

Usage: act1.py TTLSCOPE
"""

import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

SAMPLES, BIN, ITERATIONS, TOLERANCE = 10_000, 0.1, 1000, 0.005
# The times between updates, the true freshness, and the relative error in the paper's Tables 4 to 7.
CASES: list[tuple[str, Callable[[], float], float, float]] = [
    ("Pareto", lambda: 40 * (random.paretovariate(3) - 1), 0.786138, 0.108),
    ("exponential", lambda: random.expovariate(1 / 20), 0.768710, 0.123),
    ("uniform", lambda: random.uniform(0, 40), 0.745644, 0.139),
    ("constant", lambda: 20, 0.711364, 0.147),
]


def simulate(update_gap: Callable[[], float]) -> tuple[str, list[tuple[float, float]]]:
    """The file of probes, and eq. 46's bounds from the true ends of the copies."""
    lines = ["ts\tqname\trcode\tttl\tanswer"]
    bounds: list[tuple[float, float]] = []
    now = request = next_update = expires = earliest = 0.0
    version = held = 0
    # Of the last copy seen: its version, its end and W. Of the last change: s' and the W before it.
    seen, change = (0, 0.0, 0.0), None
    while len(bounds) < SAMPLES:
        earliest, now = now, now + random.expovariate(1 / 4)
        while request <= now:
            while next_update <= request:
                version, next_update = version + 1, next_update + update_gap()
            if request >= expires:
                held, expires = version, request + random.uniform(1, 19)
            request += random.expovariate(1)
        found = f"NOERROR\t{int(expires - now)}\tv{held}" if now < expires else "SERVFAIL\t-\t-"
        lines.append(f"{1_767_225_600 + now:.6f}\ta.test.\t{found}")
        if now < expires != seen[1]:
            earliest = max(earliest, seen[1])
            change = (now, seen[2]) if held != seen[0] or change is None else change
            bounds.append((max(earliest - change[0], 0), now - change[1]))
            seen = (held, expires, earliest)
    return "\n".join(lines) + "\n", bounds


def freshness(bounds: list[tuple[float, float]], concave: bool) -> float:
    """The plain EM of eq. 27 or the concave one of eq. 41, and eq. 44 with the true TTLs and hit rate."""
    low, high = np.floor(np.array(bounds)[:, 0] / BIN).astype(int), np.ceil(np.array(bounds)[:, 1] / BIN).astype(int)
    bins = int(high.max())
    ends = BIN * np.arange(1, bins + 1)
    weights: NDArray[np.float64] = np.full(bins, 1 / bins)
    for _ in range(ITERATIONS):
        cdf = np.append(0, np.cumsum(BIN * np.cumsum((weights / ends)[::-1])[::-1] if concave else weights))
        pulls = 1 / (cdf[high] - cdf[low])
        pull = np.cumsum(np.bincount(low, pulls, bins + 1) - np.bincount(high, pulls, bins + 1))[:bins]
        weights = weights * (np.cumsum(BIN * pull) / ends if concave else pull) / len(bounds)
    ages = np.arange(0.005, 19, 0.01)
    stale = np.interp(ages, np.append(0, ends), cdf) * np.minimum((19 - ages) / 18, 1) / 10
    return float(1 - 10 / 11 * 0.01 * stale.sum())


def main() -> None:
    random.seed(1)
    print("| updates | ttlscope's error | of this one | with concave EM | in the paper |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for name, update_gap, truth, published in CASES:
            (text, bounds), path = simulate(update_gap), Path(scratch, "probes.tsv")
            path.write_text(text)
            command = [sys.argv[1], "probe", "estimate", str(path), "--method", "act1", "--json"]
            printed = subprocess.run(command, check=True, capture_output=True).stdout
            found, expected = json.loads(printed)[0]["freshness"], freshness(bounds, concave=False)
            errors = [f"{value / truth - 1:+.1%}" for value in (found, expected, freshness(bounds, concave=True))]
            print(f"| {name} | {' | '.join(errors)} | {published:.1%} |")
            if abs(found - expected) > TOLERANCE:
                sys.exit("failed: the two differ")


if __name__ == "__main__":
    main()
