from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sigmf

from mtom.channel.awgn import add_noise
from mtom.channel.capture_file import SENT_NAMES, load_capture
from mtom.constellation.files import save_constellation
from mtom.constellation.qam import qam
from mtom.constellation.rates import information_rates
from mtom.design import load_design
from mtom.errors import InputError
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


def write_sigmf(path, samples, datatype, channels=1):
    samples.tofile(data := path.with_suffix(".sigmf-data"))
    info = {"core:datatype": datatype, "core:num_channels": channels}
    sigmf.SigMFFile(data_file=data, global_info=info).tofile(path, toarchive=path.suffix == ".sigmf")


LAYOUTS = {
    "row.npy": lambda path, z: np.save(path, z[None].astype(np.complex64)),
    "words.npy": lambda path, z: np.save(path, z.view(float).reshape(-1, 2).astype(np.int16)),
    "rows.npz": lambda path, z: np.savez(path, anything=[z.real, z.imag]),
    "both.mat": lambda path, z: scipy.io.savemat(path, {"Rx": z[::-1], "Tx": z[:, None], "rate": 32e9}),
    "plain.csv": lambda path, z: np.savetxt(path, z.view(float).reshape(-1, 2), delimiter=","),
    "named.csv": lambda path, z: path.write_text(
        "Q;t;I\r\n" + "".join(f"{x.imag};7;{x.real}\r\n" for x in z).replace(".", ","), "utf-16"
    ),
    "indexed.txt": lambda path, z: np.savetxt(path, np.column_stack([np.arange(len(z)), z.real, z.imag])),
    "complex.csv": lambda path, z: path.write_text("".join(f"{x.real}{x.imag:+}i\n" for x in z)),
    "float.sigmf-meta": lambda path, z: write_sigmf(path, z.astype("<c8"), "cf32_le"),
    "words.sigmf-meta": lambda path, z: write_sigmf(path, z.view(float).astype(">i2"), "ci16_be"),
    "archive.sigmf": lambda path, z: write_sigmf(path, z.astype("<c8"), "cf32_le"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_same_symbols(name, tmp_path, rng):
    symbols = rng.integers(-99, 99, 60).astype(float).view(complex)
    LAYOUTS[name](tmp_path / name, symbols)
    loaded = load_capture(tmp_path / name, SENT_NAMES)
    np.testing.assert_allclose(loaded * np.abs(symbols).max() / np.abs(loaded).max(), [symbols])


@pytest.mark.parametrize(
    ("first", "message"), [(",2", "line 2 has 1"), ("#DIV/0!,2", "line 2, column 1: '#DIV/0!'")]
)
def test_a_damaged_first_row_is_not_passed_over(first, message, tmp_path):
    (path := tmp_path / "x.csv").write_text(f"i,q\n{first}\n3,4\n5,6\n7,8\n")
    with pytest.raises(InputError, match=message):
        load_capture(path, ())


def test_named_polarisations_in_any_order_among_other_columns(tmp_path):
    path, firsts = tmp_path / "xy.csv", {"XI": 10, "XQ": 20, "YI": 30, "YQ": 40}

    def last_symbols(names):
        rows = [["note", *names], *(["ok", *(str(firsts[name] + n) for name in names)] for n in range(5))]
        path.write_text("\n".join(map(",".join, rows)))
        return load_capture(path, ())[:, 4].tolist()

    for names in permutations(firsts):
        assert last_symbols(names) == [14 + 24j, 34 + 44j]
    for names in (("XI", "YQ"), ("XI", "XQ", "YI")):
        with pytest.raises(InputError, match="each channel needs an I and a Q column, and the file has xi"):
            last_symbols(names)


def test_two_polarisations_and_a_damaged_recording(tmp_path, rng):
    symbols = rng.normal(size=(40, 4)).astype("<f4").view("<c8")
    write_sigmf(path := tmp_path / "xy.sigmf-meta", symbols, "cf32_le", 2)
    assert (load_capture(path.with_suffix(".sigmf-data"), ()) == symbols.T).all()
    symbols[::-1].tofile(path.with_suffix(".sigmf-data"))
    with pytest.raises(InputError, match=r"is not a whole SigMF recording .*hash"):
        load_capture(path, ())


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("received", lambda z: z[:-1], "has 1 × 4050 symbols and received.npy has 1 × 4049"),
        ("received", lambda z: np.roll(z, 12), "does not follow the sent symbols: it is 12 symbols late"),
        ("received", lambda z: np.roll(z, -3).conj(), "3 symbols early, and its I and Q are exchanged"),
        ("received", lambda z: z * np.exp(0.1j * np.arange(len(z))), "frequency offset"),
        ("received", lambda z: np.where(np.arange(len(z)) == 9, np.nan, z), "symbol 9 of channel 0 is (nan"),
        ("received", lambda z: 0 * z, "every symbol of channel 0 is"),
        ("received", lambda z: z.real, "give complex symbols, or a column each for I and Q"),
        ("received", lambda z: z.astype(str), "must be signed or complex numbers"),
        ("received", lambda z: z[:0], "of shape (0,)"),
        ("sent", lambda z: np.where(np.arange(len(z)) == 5, 0, z), "sent.npy: symbol 5 lies 0.45 from"),
        ("sent", lambda z: np.resize(qam(6).points, len(z)), "must be the profile's noiseless points"),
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
