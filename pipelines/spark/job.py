"""Runs ttlscope on a Spark cluster: ingest for each file, analyze for each shard, then merge and report.

    spark-submit job.py --binary ./ttlscope -o /shared/out /shared/captures

The inputs and the dataset must have the same paths on the driver and on every worker. A task that is
retried, or run twice, adds nothing twice. The summary goes to standard output, as JSON.
"""

import argparse
import json
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pyspark import SparkContext, SparkFiles

MAX_SHARDS = 1024
# More shards than cores, so that one busy key does not leave the others idle.
SHARDS_PER_CORE = 4
FAILED, PARTIAL = 1, 3


class CommandError(Exception):
    """ttlscope failed for a reason that is not an input's. Spark retries the task."""


@dataclass(frozen=True)
class Ingested:
    events: int
    is_read: bool
    problems: list[str]


@dataclass(frozen=True)
class Job:
    """What a task needs. Spark sends it to the workers."""

    binary: str
    dataset: str
    limits: list[str]
    ingest_flags: list[str]
    analyze_flags: list[str]

    def run(self, *arguments: str, program: str | None = None) -> subprocess.CompletedProcess[str]:
        command = [program or SparkFiles.get(Path(self.binary).name), *arguments, *self.limits, "--json"]
        ran = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", errors="replace")
        # An input that cannot be read gives a report too, and trying again would not help.
        if ran.returncode not in (0, FAILED, PARTIAL) or not ran.stdout:
            raise CommandError(f"{shlex.join(command)} ended with {ran.returncode}: {ran.stderr.strip()}")
        return ran

    def ingest(self, path: str) -> Ingested:
        ran = self.run("ingest", path, "-o", self.dataset, *self.ingest_flags)
        problems = [line for line in ran.stderr.splitlines() if ran.returncode and not line.startswith("note:")]
        return Ingested(json.loads(ran.stdout)["events"], ran.returncode != FAILED, problems)

    def analyze(self, shard: str) -> None:
        self.run("analyze", self.dataset, "--shard", shard, *self.analyze_flags)


def files_under(path: Path, left_out: frozenset[Path]) -> Iterator[Path]:
    """As ingest lists a folder: without hidden files, pipes, the dataset, or links back up."""
    if not path.is_dir():
        yield path
    elif path.resolve() not in left_out:
        for entry in sorted(path.iterdir()):
            if not entry.name.startswith(".") and not (entry.is_fifo() or entry.is_socket()):
                yield from files_under(entry, left_out | {path.resolve()})


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="files or folders")
    parser.add_argument("-o", "--output", required=True, type=Path, metavar="DIR", help="the dataset")
    parser.add_argument("--binary", default="ttlscope", help="the program to ship (default: the one on PATH)")
    parser.add_argument("--shards", type=int, metavar="N", help=f"default: {SHARDS_PER_CORE} for each core")
    parser.add_argument("--memory", default="1GiB", metavar="SIZE", help="for each task, outside the JVM")
    parser.add_argument("--ingest-flags", default="", metavar="FLAGS", help="such as --ingest-flags='--dns-port 5353'")
    parser.add_argument("--analyze-flags", default="", metavar="FLAGS", help="such as --analyze-flags='--ttl 5m'")
    arguments = parser.parse_args()
    if arguments.shards is not None and not 1 <= arguments.shards <= MAX_SHARDS:
        parser.error(f"--shards must be from 1 to {MAX_SHARDS}")
    found = shutil.which(arguments.binary) or shutil.which(Path(arguments.binary).absolute())
    if found is None:
        parser.error(f"{arguments.binary}: there is no such program; give --binary")
    arguments.binary = str(Path(found).absolute())
    return arguments


def run_job(spark: SparkContext, arguments: argparse.Namespace) -> int:
    dataset, threads = arguments.output.absolute(), spark.getConf().get("spark.task.cpus", "1")
    limits = ["--threads", str(threads), "--memory", arguments.memory]
    flags = shlex.split(arguments.ingest_flags), shlex.split(arguments.analyze_flags)
    job = Job(arguments.binary, str(dataset), limits, *flags)
    left_out = frozenset([dataset.resolve()])
    files = sorted({str(file) for given in arguments.inputs for file in files_under(given.absolute(), left_out)})
    spark.addFile(job.binary)

    spark.setJobDescription("ingest")
    ingested = spark.parallelize(files, max(len(files), 1)).map(job.ingest).collect()
    problems = [problem for result in ingested for problem in result.problems]
    print(*problems, f"Added {sum(r.events for r in ingested):,} events.", sep="\n", file=sys.stderr)
    if ingested and not any(result.is_read for result in ingested):
        return FAILED

    spark.setJobDescription("analyze")
    count = arguments.shards or min(SHARDS_PER_CORE * spark.defaultParallelism, MAX_SHARDS)
    spark.parallelize([f"{index}/{count}" for index in range(count)], count).foreach(job.analyze)

    summary = job.run("analyze", job.dataset, "--merge", program=job.binary).stdout
    job.run("report", job.dataset, program=job.binary)
    print(summary, end="")
    return PARTIAL if problems else 0


def main() -> int:
    arguments = parse_arguments()
    with SparkContext(appName="ttlscope") as spark:
        try:
            return run_job(spark, arguments)
        except CommandError as error:
            print(f"error: {error}", file=sys.stderr)
            return FAILED


if __name__ == "__main__":
    sys.exit(main())
