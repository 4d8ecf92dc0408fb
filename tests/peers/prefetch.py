"""Runs a real Unbound with prefetch on loopback, and replays the same requests here.

Usage: prefetch.py TTLSCOPE [SECONDS]

The origin answers slowly, so a client's wait shows whether its request hit.
"""

import json
import random
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

LOOPBACK = "127.0.0.1"
NAMES, RATE, TTLS = 100, 50.0, (10, 20, 30)
ORIGIN_DELAY = 0.04
HIT_RATE_TOLERANCE, FETCH_TOLERANCE = 0.005, 0.02

CONFIGURATION = """
server:
    interface: {host}@{port}
    outgoing-interface: {host}
    do-ip6: no
    do-not-query-localhost: no
    do-daemonize: no
    chroot: ""
    username: ""
    pidfile: ""
    use-syslog: no
    verbosity: 0
    module-config: "iterator"
    qname-minimisation: no
    prefetch: yes
forward-zone:
    name: "."
    forward-addr: {host}@{origin}
"""


def ttl_of(name: int) -> int:
    return TTLS[name % len(TTLS)]


def bound_socket() -> socket.socket:
    bound = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    bound.bind((LOOPBACK, 0))
    return bound


def serve(origin: socket.socket, fetches: list[int]) -> None:
    while True:
        query, client = origin.recvfrom(4096)
        name, question = int(query[13:17]), query[12 : query.index(0, 12) + 5]
        fetches.append(name)
        record = struct.pack("!HHHIH4B", 0xC00C, 1, 1, ttl_of(name), 4, 192, 0, 2, 1)
        reply = query[:2] + struct.pack("!5H", 0x8580, 1, 1, 0, 0) + question + record
        threading.Timer(ORIGIN_DELAY, origin.sendto, (reply, client)).start()


def ask(port: int, name: int) -> tuple[float, int, bool]:
    """When it was asked, the name, and whether it hit."""
    with bound_socket() as client:
        client.settimeout(5)
        start = time.time()
        question = b"\x04%04d\x07example\x00\x00\x01\x00\x01" % name
        client.sendto(struct.pack("!6H", name, 0x0100, 1, 0, 0, 0) + question, (LOOPBACK, port))
        client.recv(4096)
        return start, name, time.time() - start < 0.9 * ORIGIN_DELAY


def drive(port: int, seconds: float) -> list[tuple[float, int, bool]]:
    dice, asked, start, due = random.Random(1), [], time.time(), 0.0
    with ThreadPoolExecutor(32) as clients:
        while due < seconds:
            time.sleep(max(0.0, start + due - time.time()))
            asked.append(clients.submit(ask, port, dice.randrange(NAMES)))
            due += dice.expovariate(RATE)
    return [request.result() for request in asked]


def main() -> None:
    program, seconds = sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 180.0
    origin = bound_socket()
    fetches: list[int] = []
    threading.Thread(target=serve, args=(origin, fetches), daemon=True).start()
    with bound_socket() as free:
        port = free.getsockname()[1]
    version = subprocess.run(["unbound", "-V"], check=True, capture_output=True, text=True).stdout.split()[1]
    expiry = "inclusive" if [int(part) for part in version.split(".")] <= [1, 24, 0] else "exclusive"
    with tempfile.TemporaryDirectory() as scratch:
        configuration, trace, out = (Path(scratch, name) for name in ("unbound.conf", "trace.csv", "out"))
        configuration.write_text(CONFIGURATION.format(host=LOOPBACK, port=port, origin=origin.getsockname()[1]))
        with subprocess.Popen(["unbound", "-c", configuration]) as resolver:
            try:
                time.sleep(2)
                requests = drive(port, seconds)
            finally:
                resolver.terminate()
        trace.write_text("ts,key,ttl\n" + "".join(f"{ts:.6f},n{name},{ttl_of(name)}\n" for ts, name, _ in requests))
        subprocess.run([program, "ingest", trace, "-o", out], check=True, capture_output=True)
        policies = [f"unbound,expiry={expiry},prefetch={switch}" for switch in ("on", "off")]
        command = [program, "simulate", str(out), "--json", "--policy", *policies]
        replays = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    hit_rate = sum(is_hit for _, _, is_hit in requests) / len(requests)
    print(f"| {len(requests)} requests | hit rate | fetches |\n|---|--:|--:|")
    print(f"| Unbound {version}, `prefetch: yes` | {hit_rate:.4f} | {len(fetches)} |")
    for replay in replays:
        print(f"| `{replay['policy']}` | {replay['hit_rate']:.4f} | {replay['upstream_fetches']} |")
    is_near = abs(replays[0]["hit_rate"] - hit_rate) <= HIT_RATE_TOLERANCE
    if not is_near or abs(replays[0]["upstream_fetches"] / len(fetches) - 1) > FETCH_TOLERANCE:
        sys.exit("failed: the replay is not what the resolver did")


if __name__ == "__main__":
    main()
