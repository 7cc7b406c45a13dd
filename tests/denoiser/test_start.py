import numpy as np
import pytest
import tifffile

import gr2r
from gr2r.cli.main import main
from gr2r.denoiser.model import model_of
from gr2r.simulation.cells import crawling_cells

pytestmark = pytest.mark.filterwarnings("ignore::gr2r.NoiseWarning")
BRIEF = gr2r.Settings(steps=8, samples=2)


@pytest.mark.parametrize("earlier", ["denoiser", "with_context"])
@pytest.mark.long
def test_what_was_learnt_carries_over_to_another_field_and_gain(earlier, request, rng):
    start, clean = request.getfixturevalue(earlier), 3 * crawling_cells(5, 96, seed=8)
    weights = [each.clone() for each in model_of(start).channels[0].network.parameters()]
    y, afresh = 50 + 4 * rng.poisson(clean), gr2r.Settings(steps=8, context=start.settings.context)
    further = gr2r.train(y, start=start, settings=BRIEF)
    assert (further.noise, further.axes) == ((gr2r.Poisson(4, 50),), "TYX")
    ours, theirs = (
        np.mean((each.predict(y, samples=2) - 50 - 4 * clean) ** 2)
        for each in (further, gr2r.train(y, "TYX", settings=afresh))
    )
    assert ours < theirs
    assert all(map(np.array_equal, weights, model_of(start).channels[0].network.parameters()))


@pytest.mark.parametrize("stored", ["v1", "v2-fusion", "v2-temporal", "v2-photomultiplier"])
def test_stored_models_can_be_trained_further(stored, request):
    folder = request.config.rootpath / "tests" / "fixtures"
    start = gr2r.load(folder / f"model-{stored}.gr2r")
    with np.load(folder / f"model-{stored}-example.npz") as example:
        further = gr2r.train(example["noisy"], noise=start.noise, start=start, settings=BRIEF)
    before, after = (model_of(each).channels[0].network for each in (start, further))
    assert (after.architecture, after.neighbourhood) == (before.architecture, before.neighbourhood)
    flat = (np.concatenate([w.flatten() for w in n.parameters()]) for n in (before, after))
    assert 0.8 < np.corrcoef(*flat)[0, 1] < 1


def test_the_first_step_gives_the_result_of_the_films_model(with_context, film):
    further = gr2r.train(film[1], start=with_context, settings=gr2r.Settings(steps=1, samples=2))
    before, after = (each.predict(film[1]) for each in (with_context, further))
    assert np.std(after - before) < 0.05 * np.std(before - film[0])


def test_the_command_goes_on_and_the_record_says_so(denoiser, counts, tmp_path):
    denoiser.save(model := tmp_path / "day 1.gr2r")
    tifffile.imwrite(image := tmp_path / "in.tif", counts[0])
    words = ["train", str(image), "--start", str(model), "--steps", "4", "--overwrite", "-o"]
    assert main([*words, str(model)]) == 2
    second = tmp_path / "day 2.gr2r"
    assert main([*words, str(second)]) == 0
    record = gr2r.run(image, start=gr2r.load(second), settings=BRIEF).record
    assert f"--start '{second}'" in record.command
    assert f"for {denoiser.settings.steps + 4} steps, on 2 stack(s)" in record.methods


def test_a_start_that_cannot_serve_is_refused(denoiser, with_context, counts):
    for words, image, options in [
        ("has 1 channel", counts, {"axes": "CYX", "start": denoiser}),
        ("cannot change", counts, {"start": denoiser, "settings": gr2r.Settings(context=2)}),
        ("neighbouring planes along T", counts[0], {"start": with_context}),
        ("takes a Denoiser", counts, {"start": "model.gr2r"}),
    ]:
        with pytest.raises(gr2r.InputError, match=words):
            gr2r.train(image, **options)
