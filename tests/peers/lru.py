"""Replays the same requests here and in libCacheSim. The miss counts must be equal.

Usage: lru.py TTLSCOPE [REQUESTS]
"""

import json
import random
import struct
import subprocess
import sys
import tempfile
import time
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
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_traces(folder, requests)
        subprocess.run([program, "ingest", folder / "trace.csv", "-o", folder / "out"], check=True, capture_output=True)

        def simulate(policies: list[str]) -> tuple[int, float]:
            start = time.perf_counter()
            command = [program, "simulate", str(folder / "out"), "--json", "--policy", *policies]
            printed = subprocess.run(command, check=True, capture_output=True).stdout
            return json.loads(printed)[0]["misses"], time.perf_counter() - start

        print("| policy | misses | libCacheSim's | millions a second: alone | each further policy | libCacheSim |")
        print("|---|--:|--:|--:|--:|--:|")
        for eviction, limit, unit in CASES:
            options = libcachesim.ReaderInitParam(ignore_obj_size=not unit)
            reader = libcachesim.TraceReader(
                str(folder / "trace.bin"), libcachesim.TraceType.ORACLE_GENERAL_TRACE, options
            )
            cache = (libcachesim.LRU if eviction == "lru" else libcachesim.FIFO)(limit, hashpower=16)
            start = time.perf_counter()
            expected = round(cache.process_trace(reader)[0] * requests)
            theirs = time.perf_counter() - start
            policy = f"ideal,ttl=inf,{eviction}={limit}{unit}"
            (misses, alone), (_, nine) = simulate([policy]), simulate([policy] * 9)
            rates = " | ".join(f"{requests / seconds / 1e6:.1f}" for seconds in (alone, (nine - alone) / 8, theirs))
            print(f"| `{policy}` | {misses} | {expected} | {rates} |")
            if misses != expected:
                sys.exit("failed: the miss counts differ")
        (_, alone), (_, nine) = simulate(["unbound,ttl=1m"]), simulate(["unbound,ttl=1m"] * 9)
        print(f"| `unbound,ttl=1m` | | | {requests / alone / 1e6:.1f} | {8 * requests / (nine - alone) / 1e6:.1f} | |")


if __name__ == "__main__":
    main()
