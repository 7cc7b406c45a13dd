import json
from pathlib import Path

import pytest

from gr2r import EMCCD, Camera, InputError, Photomultiplier, Poisson, VarianceCurve
from gr2r.calibration.profile import read_profile

TEXT = (Path(__file__).parents[1] / "fixtures" / "profile-v1.json").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_however_it_was_saved(encoding, tmp_path):
    (tmp_path / "p.json").write_text(TEXT, encoding, newline="\r\n")
    assert read_profile(tmp_path / "p.json") == (Poisson(2, 100), Camera(0.46, 99.5, 1.5))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"gain": 2.0', '"gain": 2,5', "line 8"),
        ('"gain": 2.0', '"gain": -2', "above zero"),
        ('"gain": 2.0', '"gian": 2', "no parameter 'gian'"),
        ('"gain": 2.0', '"gain": 2, "gain": 3', "twice"),
        ('"version": 1', '"version": 99', "newer"),
        (TEXT, "[1]", "not a noise profile"),
    ],
    ids=range(6),
)
def test_slips_of_the_hand_are_named(old, new, words, tmp_path):
    (tmp_path / "p.json").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=words):
        read_profile(tmp_path / "p.json")


def test_version_1_opens_with_its_sensor(tmp_path):
    path = Path(__file__).parents[1] / "fixtures" / "profile-v1-sensor.json"
    (noise,) = read_profile(path)
    sensor = noise.sensor
    assert (sensor.rows, sensor.floor, sensor.ceiling, sensor.neighbours) == (1.5, 0, 4095, 0.48)
    assert sensor.variances.tolist() == (2 * sensor.offsets).tolist() == [[1, -1], [2, -2]]
    (tmp_path / "p.json").write_text(path.read_text().replace('"shape": [2, 2]', '"shape": [3, 2]'))
    with pytest.raises(InputError, match="damaged; remove it"):
        read_profile(tmp_path / "p.json")


def test_version_2_opens_with_its_gains_and_its_curve():
    camera, curve = read_profile(Path(__file__).parents[1] / "fixtures" / "profile-v2.json")
    assert camera.sensor.gains.tolist() == [[1, 1.25], [0.75, 1]]
    assert (camera.sensor.offset_spread, camera.sensor.gain_spread) == (1.5, 0.01)
    assert curve == VarianceCurve(0, 2, 50, 3, 100, 2.5)


def test_version_3_opens_with_its_detectors_and_their_shape():
    emccd, tube, counter = read_profile(Path(__file__).parents[1] / "fixtures" / "profile-v3.json")
    assert (emccd, tube) == (EMCCD(80, 100, 10), Photomultiplier(39, 0, 1, 0.3))
    assert emccd.sensor.film_variances.tolist() == [[-1, 0], [0, 1]]
    assert (emccd.sensor.loudest, tube.sensor.floor, tube.sensor.step) == (400, 0, 1)
    assert counter.measured_response == (2, 102, 2, 0.5)


@pytest.mark.parametrize("entry", [{"sensor": {"rows": 1.5}}, {"gain": 3}, {"ceiling": 4095}])
@pytest.mark.parametrize("level", ["top", "channel"])
def test_an_entry_at_the_wrong_level_is_named(entry, level, tmp_path):
    channel = {"noise": {"model": "poisson"}, "remark": "mine"} | (entry if level != "top" else {})
    profile = {"format": "gr2r-noise-profile", "version": 3, "channels": [channel]}
    (path := tmp_path / "a.json").write_text(
        json.dumps(profile | (entry if level == "top" else {}))
    )
    with pytest.raises(InputError, match=f'"{next(iter(entry))}" is at the wrong level; move'):
        read_profile(path)
