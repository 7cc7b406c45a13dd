"""Measuring many things, with the results kept on disk so that a long benchmark can resume."""

import json
import multiprocessing
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from unittest.mock import patch

HERE = Path(__file__).resolve().parent
RESULTS = HERE / "results"


def measured(tasks: list[Callable[[], object]], path: Path, timed: bool = False) -> dict:
    """Each task's result, from the ledger at `path` if it is there under the task's `repr`.

    Networks this small get more out of one process for each core than out of threads.
    Tasks that are `timed` have the computer to themselves.
    """
    ledger = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if pending := [task for task in dict.fromkeys(tasks) if repr(task) not in ledger]:
        path.parent.mkdir(parents=True, exist_ok=True)
        with patch.dict(os.environ, {} if timed else {"OMP_NUM_THREADS": "1"}):
            pool = multiprocessing.get_context("spawn").Pool(1 if timed else min(os.cpu_count(), 8))
        with pool:
            for done, (key, result, seconds) in enumerate(pool.imap_unordered(_run, pending), 1):
                print(f"{done}/{len(pending)} {key}: {result} ({seconds:.0f} s)", file=sys.stderr)
                ledger[key] = result
                draft = path.with_suffix(".part")
                draft.write_text(json.dumps(ledger, indent=1), encoding="utf-8")
                draft.replace(path)
    return {task: ledger[repr(task)] for task in tasks}


def _run(task):
    import gr2r

    warnings.simplefilter("ignore", gr2r.NoiseWarning)
    began = time.perf_counter()
    return repr(task), task(), time.perf_counter() - began


# A child's peak starts from its parent's, so a small process stands in between.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def cost(*command: object) -> list[float]:
    """Its seconds, and its peak resident memory in GB."""
    began = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", _MEASURE, *map(str, command)])
    memory = int(peak) * (1 if sys.platform == "darwin" else 1024)
    return [time.perf_counter() - began, memory / 1e9]


def table(header: list[str], rows: list[list[object]]) -> str:
    def cell(value: object) -> str:
        return f"{value:.2f}" if isinstance(value, float) else "" if value is None else str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines) + "\n"
