from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gr2r import Camera, Gamma, InputError, Poisson
from gr2r.noise.notation import from_record, from_text, number, to_record, to_text

positive = st.floats(1e-12, 1e12)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("poisson:gain=2,offset=100", Poisson(2, 100)),
        (" Poisson : Gain = 2e0 , ", Poisson(2)),
        ("camera:gain=1,offset=−3,read-noise=2", Camera(1, -3, 2)),
        ("gamma", Gamma),
    ],
)
def test_text_as_people_type_it(text, meant):
    assert from_text(text) == meant


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("shot", "no noise model"),
        ("poisson:gain=2,5", "Cannot read '5'"),
        ("poisson:gain=1,gain=2", "once"),
        ("poisson:sigma=1", "takes gain, offset"),
        ("camera:gain=1", "needs a value for offset"),
        ("gamma:looks=many", "must be a number"),
    ],
)
def test_bad_text(text, words):
    with pytest.raises(InputError, match=words):
        from_text(text)


def test_a_decimal_comma_is_read_unless_it_could_mark_thousands():
    assert number("0,125", "gain") == 0.125
    with pytest.raises(InputError, match="ambiguous"):
        number("1,000", "offset")


@given(st.builds(Camera, positive, st.floats(-1e9, 1e9), positive))
def test_round_trips(noise):
    assert from_record(to_record(noise)) == noise
    assert from_text(to_text(noise)).numbers() == pytest.approx(noise.numbers(), rel=1e-6)


@given(st.lists(st.sampled_from([*":=,-1e ", "poisson", "gain", "model", "nan", "é"])).map("".join))
def test_any_text_gives_a_model_or_a_sentence(text):
    with suppress(InputError):
        assert from_text(text).name == "poisson"
