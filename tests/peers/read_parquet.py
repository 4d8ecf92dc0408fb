"""Reads every table with DuckDB, pyarrow and Polars, and compares types and totals with summary.json.

Usage: read_parquet.py TTLSCOPE
"""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import duckdb
import polars
import pyarrow.dataset

PROJECT = Path(__file__).resolve().parents[2]

Row = dict[str, Any]
Table = tuple[dict[str, str], list[Row]]

# Each reader's name for the types of docs/columns.md.
TYPES = {
    "text": {"VARCHAR", "string", "String"},
    "int64": {"BIGINT", "bigint", "int64", "Int64"},
    "int32": {"INTEGER", "int", "int32", "Int32"},
    "float64": {"DOUBLE", "double", "Float64"},
    "boolean": {"BOOLEAN", "boolean", "bool", "Boolean"},
    "timestamp": {
        "TIMESTAMP WITH TIME ZONE",
        "timestamp[us, tz=UTC]",
        "Datetime(time_unit='us', time_zone='UTC')",
        "timestamp",
    },
}


def by_duckdb(folder: Path) -> Table:
    connection = duckdb.connect()
    connection.execute("SET TimeZone = 'UTC'")
    query, pattern = "SELECT * FROM read_parquet(?)", [f"{folder}/**/*.parquet"]
    types = {row[0]: row[1] for row in connection.execute(f"DESCRIBE {query}", pattern).fetchall()}
    return types, pyarrow.table(connection.execute(query, pattern).to_arrow_table()).to_pylist()


def by_pyarrow(folder: Path) -> Table:
    table = pyarrow.dataset.dataset(folder).to_table()
    return {field.name: str(field.type) for field in table.schema}, table.to_pylist()


def by_polars(folder: Path) -> Table:
    frame = polars.read_parquet(f"{folder}/**/*.parquet")
    return {name: str(kind) for name, kind in frame.schema.items()}, frame.to_dicts()


def documented_types() -> dict[str, dict[str, str]]:
    tables = {}
    for section in (PROJECT / "docs/columns.md").read_text().split("\n## ")[1:]:
        if "| column | type |" in section:
            lines = section.split("| column | type |")[1].split("\n\n")[0].splitlines()[2:]
            cells = [line.split("|") for line in lines]
            tables[section.split("`")[1]] = {cell[1].strip(" `"): cell[2].strip(" ?") for cell in cells}
    return tables


def require(holds: bool, what: str) -> None:
    if not holds:
        sys.exit(f"failed: {what}")


def check_totals(tables: dict[str, list[Row]], summary: Row) -> None:
    require(len(tables["events"]) == summary["inputs"]["events"], "the number of events")
    for kind, totals in summary["kinds"].items():
        own = {name: [row for row in rows if row.get("kind") == kind] for name, rows in tables.items()}
        require(len(own["records"]) == totals["records"], f"{kind}: records")
        require(len(own["interarrivals"]) == totals["requests"], f"{kind}: interarrivals")
        for name in ("records", "periods", "simulated_records"):
            require(sum(row["requests"] for row in own[name]) == totals["requests"], f"{kind}: requests in {name}")
        require(sum(row["count"] for row in own["distribution"]) == totals["gaps"]["count"], f"{kind}: gaps")
        for figure in ("hit_rate_observed", "hit_rate_replay", "hit_rate_renewal", "hit_rate_fitted", "freshness"):
            weight = "observed_requests" if figure == "hit_rate_observed" else "requests"
            known = [row for row in own["records"] if row[figure] is not None]
            require(bool(known) == (totals[figure] is not None), f"{kind}: whether {figure} is known")
            if known:
                mean = sum(row[figure] * row[weight] for row in known) / sum(row[weight] for row in known)
                require(math.isclose(mean, totals[figure], abs_tol=1e-9), f"{kind}: {figure}")


def check_readers(program: str, readers: list[Callable[[Path], Table]]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        out, sample = Path(scratch, "out"), PROJECT / "sample-data"
        commands: list[list[str | Path]] = [
            ["ingest", sample / "access.log.gz", "-o", out],
            ["run", sample / "resolver.pcap.zst", "-o", out],
            ["simulate", out, "--policy", "ideal,ttl=1m"],
            ["network", PROJECT / "pipelines/proxy-mesh.toml", "--dataset", out, "-o", out],
            ["probe", "estimate", sample / "probes.tsv.gz", "-o", out],
        ]
        for command in commands:
            subprocess.run([program, *command], check=True, stdout=subprocess.DEVNULL)
        expected, first = documented_types(), None
        require(set(expected) == {path.parts[-3] for path in out.glob("*/*/*.parquet")}, "every table is documented")
        for reader in readers:
            tables = {}
            for name, columns in expected.items():
                types, tables[name] = reader(out / name)
                require(list(types) == list(columns), f"{reader.__name__}: the columns of {name}")
                for column, kind in columns.items():
                    require(types[column] in TYPES[kind], f"{reader.__name__}: {name}.{column} is {types[column]}")
            check_totals(tables, json.loads((out / "summary.json").read_text()))
            first = first or tables
            require(tables == first, f"{reader.__name__} reads the same values as the others")
            print(f"{reader.__name__}: {sum(map(len, tables.values()))} rows of {len(tables)} tables agree")


if __name__ == "__main__":
    check_readers(sys.argv[1], [by_duckdb, by_pyarrow, by_polars])
