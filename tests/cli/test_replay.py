import re
from pathlib import Path

import numpy as np
import pytest

from mtom.channel.awgn import add_noise
from mtom.constellation.files import save_constellation
from mtom.constellation.priors import maxwell_boltzmann
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.design import load_design
from mtom.modem.build import build_modem

REPLAY = "replay d.toml --sent sent.npy --received received.npy"
FRAME = 4050


def write_design(profile='constellation = "qam16"'):
    Path("d.toml").write_text(f'code = "dvbs2-short-3/4"\n[[profile]]\n{profile}\n')


def capture(sent, snr_db, rng):
    """At scales and a phase of their own."""
    np.save("sent.npy", 77 * sent)
    power = np.mean(np.abs(sent) ** 2)
    np.save("received.npy", 1e-3j * add_noise(sent.ravel(), snr_db, rng, power).reshape(sent.shape))


@pytest.mark.parametrize("engine", ["float", "model"])
def test_random_symbols_give_the_channels_rates_and_errors(mtom, engine, rng):
    write_design()
    capture(rng.choice(qam(4).points, (2, 6 * FRAME + 7)), 9.3, rng)
    run = mtom(f"{REPLAY} --engine {engine} --json")
    result, simulated = (
        run.json,
        mtom(f"ber d.toml --snr-db 9.3 --frames 12 --engine {engine} --json").json[0],
    )
    assert "the last 7 symbols" in run.err
    assert (result["frames"], result["symbols"]) == (12, 12 * FRAME)
    assert result["snr_db"] == pytest.approx(9.3, abs=0.06)
    assert result["gmi"] == pytest.approx(3, abs=0.02)  # at 9.315 dB
    assert result["fer"] >= 10 / 12
    assert result["ber"] == pytest.approx(simulated["ber"], rel=0.3)

    for change, net_rate in (("--code dvbs2-normal-2/3", 8 / 3), ("--dummy-bits 2", 2 * 11 / 15)):
        easier = mtom(f"{REPLAY} --engine {engine} {change} --json").json
        assert (easier["bit_errors"], easier["net_rate"]) == (0, pytest.approx(net_rate))
    assert easier["air"] == pytest.approx(information_rates(qam(4), 9.3, 2).air, abs=0.02)


def test_merged_points_are_erasures_that_do_not_pass_for_right(mtom, rng):
    save_constellation(qam(2).widened(4), Path("merged.csv"))
    write_design('constellation = "merged.csv"\ndummy_bits = 2')
    capture(rng.choice(qam(2).points, 4 * FRAME), 30, rng)
    assert mtom(f"{REPLAY} --json").json["fer"] == 0
    Path("d.toml").write_text(Path("d.toml").read_text() + 'group_order = "spread"')
    result = mtom(f"{REPLAY} --dummy-bits 0 --json").json
    assert (result["fer"], result["gmi"]) == (1, pytest.approx(2))
    assert result["pre_fec_ber"] == pytest.approx(0.25, abs=0.01)


def test_the_transmitters_own_words_with_time_sharing(mtom, rng):
    write_design('constellation = ["qam32", "qam16"]\ntime_sharing = true\ndummy_bits = 0.4')
    modem = build_modem(load_design("d.toml"))
    words = np.vstack([modem.transmitter.transmit(rng.integers(0, 2, modem.code_of(0).k)) for _ in range(5)])
    capture(words @ [1, 1j], 13, rng)
    np.save("sent.npy", words.astype(np.int16))
    result = mtom(f"{REPLAY} --json").json
    assert (result["frames"], result["fer"], result["snr_db"]) == (5, 0, pytest.approx(13, abs=0.1))
    assert result["air"] == pytest.approx(
        0.6 * information_rates(qam(5), 13).gmi + 0.4 * information_rates(qam(4), 13).gmi, abs=0.04
    )
    assert "the capture fixes n_d" in mtom(f"{REPLAY} --dummy-bits 0.5", 2).err


def test_four_real_columns_of_a_coarse_lut_give_the_snr_that_ber_means(mtom, rng):
    write_design('constellation = "qam16"\n[formats]\npoint = "fxp-s4/2"')
    sent = rng.choice(
        build_modem(load_design("d.toml")).transmitter.mapper.tables[0] @ [1, 1j], (3 * FRAME, 2)
    )
    capture(sent, 10, rng)
    for name in ("sent.npy", "received.npy"):
        np.save(name, np.load(name).view(float))
    result = mtom(f"{REPLAY} --json").json
    assert (result["frames"], result["snr_db"]) == (6, pytest.approx(10, abs=0.07))


def test_dummy_bits_are_no_part_of_the_air_with_time_sharing(mtom, rng):
    write_design('constellation = "qam16"\ntime_sharing = true\ndummy_bits = 0.5')
    capture(rng.choice(qam(4).points, 5 * FRAME), 10, rng)
    assert mtom(f"{REPLAY} --json").json["air"] == pytest.approx(
        information_rates(qam(4), 10, 0.5).air, abs=0.03
    )


def replayed(mtom, sent, received, options=""):
    np.save("sent.npy", sent)
    np.save("received.npy", received)
    return mtom(f"{REPLAY} {options} --json").json


def test_a_plain_capture_has_no_remark_and_each_frames_own_snr(mtom, rng):
    write_design()
    sent = rng.choice(qam(4).points, (3, FRAME))
    received = add_noise(sent.ravel(), 12, rng)
    result = replayed(mtom, sent.ravel(), received)
    assert (result["remarks"], result["failed"], result["entropy"]) == ([], [], 4)
    errors = np.abs(received.reshape(3, -1) - sent) ** 2
    assert result["frame_snr_db"] == pytest.approx(-10 * np.log10(errors.mean(axis=1)), abs=0.03)
    assert result["ebn0_db"] == pytest.approx(result["snr_db"] - 10 * np.log10(4 * 11 / 15))


def test_exchanged_late_and_conjugated_polarisations_of_a_repeating_pattern(mtom, rng):
    write_design()
    pattern = rng.choice(qam(4).points, (2, 1000))
    rows = [np.roll(np.tile(pattern[1], 9), 17).conj(), np.roll(np.tile(pattern[0], 9), -300)]
    noise = np.sqrt(0.05 / 2) * (rng.normal(size=(2, 9000, 2)) @ [1, 1j])
    result = replayed(mtom, pattern, (rows + noise) * np.exp([[1j], [2j]]) + 0.3)
    found = [[each[key] for key in ("sent_channel", "delay", "conjugated")] for each in result["alignment"]]
    assert found == [[1, 17, True], [0, -300, False]]
    assert (result["frames"], result["frame_errors"]) == (4, 0)
    assert result["snr_db"] == pytest.approx(10 * np.log10(np.mean(np.abs(pattern) ** 2) / 0.05), abs=0.1)
    for fact in ("17 symbols late", "300 symbols early", "conjugated", "repeats, 9 times", "mean is not 0"):
        assert fact in " ".join(result["remarks"])


def test_with_time_sharing_frames_start_where_the_sent_ones_do(mtom, rng):
    write_design('constellation = ["qam32", "qam16"]\ntime_sharing = true\ndummy_bits = 0.4')
    modem = build_modem(load_design("d.toml"))
    words = np.vstack([modem.transmitter.transmit(modem.random_message(0, rng)) for _ in range(3)])
    sent = words @ [1, 1j] / 64
    result = replayed(mtom, sent, add_noise(sent, 15, rng, np.mean(np.abs(sent) ** 2))[100:])
    assert (result["frames"], result["fer"], result["alignment"][0]["start"]) == (2, 0, len(sent) // 3 - 100)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda z: 1j * z, "phase slip"),
        (lambda z: -z, "phase slip"),
        (lambda z: np.roll(z, 1), "slip of the timing"),
        (lambda z: 0 * z, "drop-out"),
    ],
)
def test_damage_costs_only_its_own_frame(mtom, spoil, cause, rng):
    write_design()
    sent = rng.choice(qam(4).points, 3 * FRAME)
    received = add_noise(sent, 11, rng)
    received[-2000:] = spoil(received[-2000:])
    result = replayed(mtom, sent, received)
    assert (result["failed"], result["frame_snr_db"][:2]) == ([2], pytest.approx([11, 11], abs=0.2))
    (remark,) = result["remarks"]
    assert "frame 2 is damaged" in remark
    assert cause in remark


def test_a_file_that_repeats_a_pattern_and_is_padded_is_not_taken_for_shaped(mtom, rng):
    write_design()
    pattern = rng.choice(qam(4).points, 500)
    for sent, line in (
        (np.resize(pattern, 2 * FRAME), np.roll(np.resize(pattern, 2 * FRAME), 5)),
        (np.resize(pattern, 1200), np.resize(pattern, 2 * FRAME)),
        (
            padded := np.r_[
                np.zeros(99), rng.choice(qam(4).points, 2 * FRAME + 1), np.full(FRAME, pattern[0])
            ],
            padded,
        ),
    ):
        result = replayed(mtom, sent, add_noise(line, 14, rng))
        assert (result["frames"], result["fer"]) == (2, 0)
        assert result["entropy"] == 4


def test_crosstalk_and_unlike_channels_are_remarked(mtom, rng):
    write_design()
    sent = rng.choice(qam(4).points, (2, FRAME))
    received = add_noise((np.array([[1, 0.15], [0, 1]]) @ sent).ravel(), 20, rng).reshape(2, -1)
    crosstalk, unlike = replayed(mtom, sent, received)["remarks"]
    assert re.match(r"received.npy, channel 0: [67].% of .* comes from another channel", crosstalk)
    assert re.search(r"its channels have 1[45]\.\d, (19|20)\.\d dB", unlike)


def test_gain_and_phase_are_tracked_on_request(mtom, rng):
    write_design()
    sent, times = rng.choice(qam(4).points, 3 * FRAME), np.arange(3 * FRAME)
    phases = 2 * np.pi * 0.003 * times + np.cumsum(rng.normal(0, 0.004, len(sent)))
    received = add_noise(sent, 13, rng) * (1 + 0.3 * np.sin(times / 2000)) * np.exp(1j * phases)
    result = replayed(mtom, sent, received, "--track")
    assert (result["frame_errors"], result["snr_db"]) == (0, pytest.approx(12.9, abs=0.15))
    assert "frequency offset of 0.00" in result["remarks"][0]
    assert "--track" in mtom(REPLAY, 2).err


@pytest.mark.parametrize("engine", ["float", "model"])
def test_a_shaped_capture_gives_the_rates_of_its_priors(mtom, engine, rng):
    write_design('constellation = "qam64"')
    shaped = maxwell_boltzmann(qam(6), 4.9)
    sent = shaped.points[shaped.random_labels((4 * 2700,), rng)]
    for nominal_db, fer in ((12, 0), (9, 1)):
        received = add_noise(sent, nominal_db, rng)
        snr_db = 20 * np.log10(np.linalg.norm(sent) / np.linalg.norm(received - sent))
        result = replayed(mtom, sent, received, f"--engine {engine}")
        assert (result["snr_db"], result["fer"]) == (pytest.approx(snr_db, abs=0.08), fer)
        assert result["gmi"] == pytest.approx(information_rates(shaped, snr_db).gmi, abs=0.05)
        assert result["air"] == pytest.approx(result["gmi"])
        assert result["net_rate"] == pytest.approx(4.9 - 6 * 4 / 15, abs=0.03)
        assert "not equally likely" in result["remarks"][0]


def test_a_profile_with_entropy_replays_its_own_symbols(mtom, rng):
    write_design('constellation = "qam64"\nentropy = 5.2\n[demapper]\nrule = "axes"')
    modem = build_modem(load_design("d.toml"))
    words = np.vstack([modem.transmitter.transmit(modem.random_message(0, rng)) for _ in range(3)])
    sent = words @ [1, 1j] * modem.formats["point"].step
    result = replayed(mtom, words, add_noise(sent, 13.5, rng))
    assert (result["remarks"], result["fer"], result["net_rate"]) == ([], 0, modem.profiles[0].net_rate)
    assert result["gmi"] == pytest.approx(
        information_rates(modem.profiles[0].constellations[0], 13.5).gmi, abs=0.05
    )


@pytest.mark.parametrize(
    ("spoil", "remark"),
    [
        (lambda sent, z: 3j * sent, "no noise at all"),
        (lambda sent, z: qam(4).points[np.abs(z[:, None] - qam(4).points).argmin(axis=1)], "like decisions"),
        (lambda sent, z: np.clip(z.view(float), -1, 1).view(complex), "converter clips"),
        (lambda sent, z: z + 0.15 * np.roll(z, 1), "neighbouring symbols"),
        (lambda sent, z: z.real + 0.75j * z.imag, "imbalance of I and Q"),
        (lambda sent, z: z * np.exp(1j * np.linspace(0, 0.6, len(z))), "drifts"),
    ],
)
def test_what_is_no_gaussian_noise_is_remarked(mtom, spoil, remark, rng):
    write_design()
    sent = rng.choice(qam(4).points, FRAME)
    assert remark in " ".join(replayed(mtom, sent, spoil(sent, add_noise(sent, 14, rng)))["remarks"])


def test_raw_files_of_two_channels(mtom, rng):
    write_design()
    sent = rng.choice(qam(4).points, 2 * FRAME)
    sent.astype("<c8").tofile("sent.cf32")
    np.rint(127.5 + 50 * add_noise(sent, 15, rng).view(float)).astype(np.uint8).tofile("radio.bin")
    line = "replay d.toml --sent sent.cf32 --received radio.bin --channels 2"
    result = mtom(f"{line} --received-format cu8 --json").json
    assert (len(result["alignment"]), result["remarks"]) == (2, [])
    assert result["snr_db"] == pytest.approx(15, abs=0.15)
    assert "name its format" in mtom(line, 2).err


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("received", lambda z: z[:-1], "only 4049 symbols follow the sent ones, and one frame takes 4050"),
        ("received", lambda z: z[::-1], "does not follow the sent symbols at any delay"),
        ("received", lambda z: np.repeat(z, 2), "it has 2 samples a symbol"),
        ("received", lambda z: z * np.exp(0.1j * np.arange(len(z))), "frequency offset"),
        ("received", lambda z: np.where(np.arange(len(z)) == 9, np.nan, z), "symbol 9 of channel 0 is (nan"),
        ("received", lambda z: 0 * z, "every symbol of channel 0 is"),
        ("received", lambda z: z.real, "give complex symbols, or a column each for I and Q"),
        ("received", lambda z: z.astype(str), "'array' holds text"),
        ("received", lambda z: z[:0], "has shape (0,)"),
        ("sent", lambda z: np.where(np.arange(len(z)) == 5, 0, z), "sent.npy: symbol 5 lies 0.45 from"),
        (
            "sent",
            lambda z: z + 0.9 * np.abs(z).max() * np.sign(z.real),
            "must be the profile's noiseless points",
        ),
        ("sent", lambda z: np.sign(z.real) + 1j * np.sign(z.imag), "use only 4 of the profile's 16 points"),
    ],
)
def test_bad_captures_are_named(mtom, name, spoil, message, rng):
    write_design()
    capture(rng.choice(qam(4).points, FRAME), 12, rng)
    np.save(f"{name}.npy", spoil(np.load(f"{name}.npy")))
    assert message in mtom(REPLAY, 2).err


def test_less_than_a_frame_is_refused(mtom, rng):
    write_design()
    capture(rng.choice(qam(4).points, FRAME), 12, rng)
    assert "one frame takes 16200" in mtom(f"{REPLAY} --code dvbs2-normal-3/4", 2).err
