import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from mtom_sim.benches.captures import received
from mtom_sim.traffic.listening import Hearing, capture_levels, capture_words
from support import framed_modem

BURSTS = st.tuples(st.integers(0, 1), st.floats(-120, 120), st.sampled_from([0, 0, 5000, 70_000]))


@settings(max_examples=15)
@given(st.lists(BURSTS, min_size=1, max_size=5), st.integers(0, 99))
def test_frames_of_any_levels_come_back_whatever_silence_lies_between(bursts, seed):
    modem, rng, pieces, sent = framed_modem(), np.random.default_rng(seed), [], []
    for profile, level_db, silence in bursts:
        message = modem.random_message(profile, rng)
        words = modem.framing.framed(modem.transmitter.transmit(message, profile), profile)
        sent.append((sum(map(len, pieces)) + silence, message.tolist()))
        pieces += [np.zeros(silence), words @ [1, 1j] * 10 ** (level_db / 20) * np.exp(1j * seed)]
    samples = np.concatenate(pieces)
    words = capture_words(samples, capture_levels(modem.synchroniser, samples))
    frames = list(
        Hearing(modem.synchroniser, words, np.zeros((modem.synchroniser.flush_samples, 2), int)).frames()
    )
    assert [(each.start, received(modem, each).decoded.message.tolist()) for each in frames] == sent
    np.testing.assert_equal(frames, modem.synchroniser.synchronise(words))
