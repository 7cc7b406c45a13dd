import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

from gr2r.atomic import replacing, sweep
from gr2r.cli.main import main


def rows():
    with Path("out/gr2r-summary.csv").open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("kind", ["tif", "ome.zarr"])
def test_a_folder_run_leaves_a_summary_worst_first(kind, counts, denoiser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    denoiser.save("model.gr2r")
    Path("in").mkdir()
    odd = "=1+1, é & 'b'.tif"
    tifffile.imwrite(f"in/{odd}", counts[0], imagej=True, metadata={"Labels": ["<i>GFP"]})
    tifffile.imwrite("in/gain.tif", 9 * counts[0])
    Path("in/torn.tif").write_bytes(b"II*\0\xff\xff")
    command = ["apply", "model.gr2r", "in", "-o", "out", "--samples", "1", "--format", kind]
    assert main(command) == 2
    first = rows()
    assert [row["file"] for row in first] == ["torn.tif", "gain.tif", f"'{odd}"]
    assert [row["grade"] for row in first[:2]] == ["failed", "unreliable"]
    assert "cut short" in first[0]["findings"]
    assert (first[1]["codes"].split()[0], first[1]["output"]) == ("gain_too_low", f"gain.{kind}")
    page = Path("out/gr2r-summary.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;GFP" in page
    assert page.index("torn.tif") < page.index("gain.tif") < page.index("é &amp; &#39;b")
    assert [float(row["gain"]) for row in first[1:]] == pytest.approx([9, 1], rel=0.15)
    assert [float(row["photons"]) for row in first[1:]] == pytest.approx([4, 4], rel=0.2)
    assert (first[1]["rmse"], 0.2 < float(first[2]["rmse"]) < 2) == ("", True)
    assert [page.count(f'alt="{each}"') for each in ("raw", "denoised")] == [2, 2]
    assert main([*command, "--skip-existing"]) == 2
    assert rows()[1:] == [row | {"state": "skipped"} for row in first[1:]]


def test_only_drafts_that_nobody_writes_are_swept(tmp_path):
    killed = "import os, sys, pathlib, gr2r.atomic\n"
    killed += "with gr2r.atomic.replacing(pathlib.Path(sys.argv[1])): os._exit(0)"
    subprocess.run([sys.executable, "-c", killed, tmp_path / "a.tif"], check=True)
    assert len(list(tmp_path.glob(".gr2r-*"))) == 1
    kept = [tmp_path / name for name in (".gr2r-elsewhere.part", "download.part")]
    for path in (*kept, old := tmp_path / ".gr2r-0123456789ab.part"):
        path.touch()
    for path in (old, kept[1]):
        os.utime(path, (0, 0))
    with replacing(tmp_path / "b.tif") as stream:
        sweep(tmp_path)
        stream.write(np.zeros(1).tobytes())
    assert sorted(tmp_path.iterdir()) == sorted([*kept, tmp_path / "b.tif"])
