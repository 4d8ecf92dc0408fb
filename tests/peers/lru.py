"""Replays the same requests here and in libCacheSim. The miss counts must be equal.

Usage: lru.py TTLSCOPE [REQUESTS [ROUNDS]]
"""

import json
import random
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import libcachesim

OBJECTS = 200_000
CASES = [("lru", 100, ""), ("lru", 10_000, ""), ("fifo", 10_000, ""), ("lru", 5_000_000, "B")]


def write_traces(folder: Path, requests: int) -> None:
    """Zipf popularity, and a fixed size for each object."""
    dice = random.Random(1)
    with (folder / "trace.csv").open("w") as text, (folder / "trace.bin").open("wb") as binary:
        text.write("ts,key,bytes\n")
        for index in range(requests):
            key = int(OBJECTS ** dice.random())
            size = 100 + key * 7919 % 1900
            text.write(f"{1_767_225_600_000 + index},k{key},{size}\n")
            binary.write(struct.pack("<IQIq", index // 1000, key, size, -1))


def main() -> None:
    program, requests = sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 200_000
    rounds = int(sys.argv[3]) if sys.argv[3:] else 1
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_traces(folder, requests)
        subprocess.run([program, "ingest", folder / "trace.csv", "-o", folder / "out"], check=True, capture_output=True)

        def simulate(policies: list[str]) -> tuple[int, float]:
            start = time.perf_counter()
            command = [program, "simulate", str(folder / "out"), "--json", "--policy", *policies]
            printed = subprocess.run(command, check=True, capture_output=True).stdout
            return json.loads(printed)[0]["misses"], time.perf_counter() - start

        def measure(policy: str, peer: Callable[[], int] | None) -> None:
            """Prints the medians of the rounds. In each, one policy, nine and the peer run in turn."""
            times, expected = [], None
            for _ in range(rounds):
                (misses, alone), (_, nine) = simulate([policy]), simulate([policy] * 9)
                start = time.perf_counter()
                expected = peer() if peer else None
                times.append((alone, nine / 9, (nine - alone) / 8, time.perf_counter() - start))
            rates = [f"{requests / statistics.median(seconds) / 1e6:.1f}" for seconds in zip(*times, strict=True)]
            print(
                f"| `{policy}` | {misses} | {expected or ''} | {' | '.join(rates[:3])} | {rates[3] if peer else ''} |"
            )
            if peer and misses != expected:
                sys.exit("failed: the miss counts differ")

        def peer_misses(eviction: str, limit: int, unit: str) -> int:
            options = libcachesim.ReaderInitParam(ignore_obj_size=not unit)
            reader = libcachesim.TraceReader(
                str(folder / "trace.bin"), libcachesim.TraceType.ORACLE_GENERAL_TRACE, options
            )
            cache = (libcachesim.LRU if eviction == "lru" else libcachesim.FIFO)(limit, hashpower=16)
            return int(round(cache.process_trace(reader)[0] * requests))

        print("| policy | misses | libCacheSim's | one alone | each of nine | each further one | libCacheSim |")
        print("|---|--:|--:|--:|--:|--:|--:|")
        for eviction, limit, unit in CASES:
            measure(f"ideal,ttl=inf,{eviction}={limit}{unit}", partial(peer_misses, eviction, limit, unit))
        measure("unbound,ttl=1m", None)


if __name__ == "__main__":
    main()
