"""Runs the Spark job on a local cluster, with and without killed tasks. Its tables must equal one machine's,
and Spark SQL must read every table.

Usage: on_spark.py TTLSCOPE
"""

import json
import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyspark
from pyspark.sql import SparkSession

from read_parquet import PROJECT, Table, by_pyarrow, check_readers, require

MASTER = "local-cluster[2,1,1024]"
LOOPBACK = "127.0.0.1"
SETTINGS = {"spark.driver.host": LOOPBACK, "spark.driver.bindAddress": LOOPBACK, "spark.ui.enabled": "false"}
ANALYZED = ["interarrivals", "records", "distribution", "fits", "curves", "updates", "periods"]
FILES = 4

# Stands in for the binary. Of each kind of task, it kills the first while it works, and the second just after
# its commit, each with the Spark worker process that started it.
KILLER = """#!{python}
import os, pathlib, signal, subprocess, sys, time

def claim(moment):
    try:
        pathlib.Path({marks!r}, sys.argv[1] + "-" + moment).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True

def is_staging(child):
    try:
        return any(".staging" in os.readlink(file) for file in pathlib.Path(f"/proc/{{child.pid}}/fd").iterdir())
    except OSError:
        return False

worker = os.getppid()
is_task = sys.argv[1] == "ingest" or "--shard" in sys.argv
moment = next((moment for moment in ("during", "after") if is_task and claim(moment)), None)
child = subprocess.Popen([{binary!r}, *sys.argv[1:]])
if moment == "during":
    while child.poll() is None and not is_staging(child):
        time.sleep(0.001)
    time.sleep(0.01)
    child.kill()
status = child.wait()
if moment:
    pathlib.Path({marks!r}, sys.argv[1] + "-" + moment).write_text(str(status))
    # An orphan's parent is some other process.
    assert worker == os.getppid() and "pyspark" in pathlib.Path(f"/proc/{{worker}}/cmdline").read_text()
    os.kill(worker, signal.SIGKILL)
sys.exit(status)
"""


def submit(binary: Path, inputs: Path, out: Path) -> subprocess.CompletedProcess[str]:
    settings = [word for name, value in SETTINGS.items() for word in ("--conf", f"{name}={value}")]
    job = [PROJECT / "pipelines/spark/job.py", "--binary", binary, "--shards", "3", "--analyze-flags=--ttl 5m"]
    command = [Path(os.environ["SPARK_HOME"], "bin/spark-submit"), "--master", MASTER, *settings, *job]
    return subprocess.run(
        [*map(str, command), "-o", str(out), str(inputs)], capture_output=True, text=True, timeout=900
    )


def check_same(out: Path, alone: Path) -> None:
    require((out / "summary.json").read_text() == (alone / "summary.json").read_text(), "the summary is the same")
    for table in ANALYZED:
        require(by_pyarrow(out / table) == by_pyarrow(alone / table), f"{table} is the same")
    events = [sorted(map(repr, by_pyarrow(dataset / "events")[1])) for dataset in (out, alone)]
    require(events[0] == events[1], "every event is there once")
    require((out / "report.html").is_file(), "there is a report")


def check_job(binary: Path, scratch: Path) -> None:
    inputs, marks, killer = scratch / "in", scratch / "marks", scratch / "killer"
    inputs.mkdir()
    marks.mkdir()
    for seed in range(FILES):
        made = inputs / f"{seed}.pcap"
        synth = ["synth", "--requests", "15000", "--seed", str(seed), "-o", str(made)]
        subprocess.run([binary, *synth], check=True, capture_output=True)
        Path(f"{made}.truth.json").unlink()
    (inputs / "copy.pcap").write_bytes((inputs / "0.pcap").read_bytes())
    subprocess.run([binary, "run", inputs, "--ttl", "5m", "-o", scratch / "alone"], check=True, capture_output=True)

    ran = submit(binary, inputs, scratch / "spark")
    require(ran.returncode == 0, f"the job succeeds:\n{ran.stderr[-4000:]}")
    require(
        json.loads(ran.stdout[ran.stdout.index("{\n") :].split("\n}\n")[0] + "}")["kinds"]["dns"]["requests"]
        == 15000 * FILES,
        "it prints the summary",
    )
    check_same(scratch / "spark", scratch / "alone")
    print("The job's results equal one machine's.")

    (inputs / "notes.txt").write_text("This is no log.\n")
    killer.write_text(KILLER.format(python=sys.executable, marks=str(marks), binary=str(binary)))
    killer.chmod(0o755)
    ran = submit(killer, inputs, scratch / "killed")
    require(
        ran.returncode == 3 and "notes.txt" in ran.stdout + ran.stderr, f"it names a bad input:\n{ran.stderr[-4000:]}"
    )
    ends = {mark.name: mark.read_text() for mark in marks.iterdir()}
    expected = {"ingest-during": "-9", "ingest-after": "0", "analyze-during": "-9", "analyze-after": "0"}
    require(ends == expected, f"four tasks were killed: {ends}")
    check_same(scratch / "killed", scratch / "alone")
    print("So do they with four tasks killed.")


def check_sql(binary: Path) -> None:
    spark = SparkSession.builder.master(MASTER).config(map={**SETTINGS}).getOrCreate()

    def cell(value: Any) -> Any:  # noqa: ANN401
        return value.astimezone(UTC) if isinstance(value, datetime) else value

    def by_spark(folder: Path) -> Table:
        frame = spark.sql(
            f"SELECT * FROM parquet.`{folder}/**/*.parquet` ORDER BY _metadata.file_path, _metadata.row_index"
        )
        return dict(frame.dtypes), [
            {name: cell(value) for name, value in row.asDict().items()} for row in frame.collect()
        ]

    try:
        check_readers(str(binary), [by_pyarrow, by_spark])
    finally:
        spark.stop()


def main() -> None:
    os.environ.update(
        SPARK_HOME=str(Path(pyspark.__file__).parent),
        SPARK_SCALA_VERSION="2.13",
        SPARK_LOCAL_IP=LOOPBACK,
        SPARK_LOCAL_HOSTNAME="localhost",
        PYSPARK_PYTHON=sys.executable,
    )
    binary = Path(sys.argv[1]).absolute()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        check_job(binary, Path(scratch))
        check_sql(binary)
        os.chdir(PROJECT)


if __name__ == "__main__":
    main()
