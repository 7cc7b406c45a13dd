"""Two runs with one output."""

import errno
import multiprocessing
from pathlib import Path

import numpy as np
import pytest
import tifffile

import gr2r
from gr2r.atomic import sole_writer
from gr2r.cli.main import main
from gr2r.files.reading import read_image

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch, counts, denoiser):
    monkeypatch.chdir(tmp_path)
    denoiser.save("m.gr2r")
    for name, plane in zip("ab", counts, strict=False):
        tifffile.imwrite(f"{name}.tif", plane[:48, :48])


def command(name, output):
    return ["apply", "m.gr2r", f"{name}.tif", "-o", output, "--samples", "1"]


@pytest.mark.parametrize("name", ["o.tif", "o.ome.zarr", "o.h5", "o.png"])
def test_a_second_writer_is_refused_while_the_first_runs(name, denoiser, capsys):
    other, statuses = gr2r.run("b.tif", model=denoiser), []

    def meddle(*_):
        if not statuses:
            statuses.append(None)
            statuses[0] = main([*command("b", name), "--overwrite"])
            with pytest.raises(gr2r.InputError, match=r"^Another run is writing o\.[^;]*; wait"):
                other.write(name, overwrite=True)
        return store(*_)

    store = gr2r.runs.export.for_the_file
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gr2r.runs.export.for_the_file", meddle)
        assert main(command("a", name)) == 0
    assert statuses == [2]
    assert "Another run is writing" in capsys.readouterr().err
    assert not list(Path().glob(".gr2r*"))
    other.write(name, overwrite=True)


def test_a_second_training_into_one_model_is_refused(capsys):
    with sole_writer(Path("new.gr2r")):
        assert main(["train", "a.tif", "-o", "new.gr2r"]) == 2
    assert "Another run is writing" in capsys.readouterr().err


def test_a_dead_process_leaves_no_lock_behind():
    hold = "from pathlib import Path; import os, gr2r.atomic as a\n"
    hold += "with a.sole_writer(Path('o.ome.zarr')): os._exit(9)"
    (process := multiprocessing.get_context("spawn").Process(target=exec, args=(hold,))).start()
    process.join()
    assert (process.exitcode, len(list(Path().glob(".gr2r*.lock")))) == (9, 1)
    assert main(command("a", "o.ome.zarr")) == 0
    assert not list(Path().glob(".gr2r*"))


WRITER = """
from gr2r.cli.main import main
for words in commands:
    together.wait(120)
    statuses.put((words[4], words[2], main(words)))
"""


@pytest.mark.long
def test_twenty_starts_of_two_writers_each_end_with_one_whole_result(denoiser):
    spawn = multiprocessing.get_context("spawn")
    outputs = [f"{start}.{kind}" for start in range(20) for kind in ("ome.zarr", "tif")]
    shared = {"together": spawn.Barrier(2), "statuses": spawn.Queue()}
    writers = [
        spawn.Process(target=exec, args=(WRITER, shared | {"commands": commands}), daemon=True)
        for commands in ([command(name, each) for each in outputs] for name in "ab")
    ]
    for each in writers:
        each.start()
    ends = [shared["statuses"].get(timeout=120) for _ in 2 * outputs]
    for each in writers:
        each.join()
    expected = {n: denoiser.predict(tifffile.imread(n), samples=1) for n in ("a.tif", "b.tif")}
    for output in outputs:
        (won, winner), (lost, _) = sorted((status, n) for o, n, status in ends if o == output)
        pixels, layout = read_image(Path(output))
        assert (won, lost) == (0, 2)
        assert f'"name": "{winner}"' in layout.record
        np.testing.assert_allclose(pixels, expected[winner], atol=1e-4)
    assert not [*Path().glob(".gr2r*"), *Path().glob("*.partial")]


def test_the_command_expands_a_pattern_itself():
    Path("b.tif").rename("b[1].tif")
    assert main(["apply", "m.gr2r", "*.tif", "-o", "all", "--samples", "1"]) == 0
    assert main(["apply", "m.gr2r", "b[1]*", "a.tif", "-o", "both", "--samples", "1"]) == 0
    for folder in map(Path, ("all", "both")):
        assert sorted(each.name for each in folder.glob("*.tif")) == ["a.tif", "b[1].tif"]


def test_a_disk_without_locks_still_has_one_writer(monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with sole_writer(Path("o.tif")):
        assert main(command("b", "o.tif")) == 2
    assert main(command("a", "o.tif")) == 0
    assert not list(Path().glob(".gr2r*"))
