from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy.io import savemat
from scipy.signal import resample

LINK = "channels = 1\nlinewidth_khz = 100\nfrequency_offset_mhz = -150\nframe_symbols = 8192\n"
OVER = "--constellation qam256 --spans 2 --link link.toml"


@pytest.fixture
def linked(mtom):
    Path("link.toml").write_text(LINK)
    return mtom


def test_the_recordings_serve_receive_and_replay(linked):
    sent = linked(f"transmit {OVER} -o out --json").json
    budget = linked(f"link {OVER} --json").json
    assert sent["power_dbm"] == pytest.approx(budget["power_dbm"])
    assert budget["snr_db"] - 0.6 < sent["snr_db"] < budget["snr_db"]
    assert sent["air"] == pytest.approx(sent["gmi"] * (1 - (1024 + 224) / 8192))

    capture = sigmf.fromfile("out/capture.sigmf-meta")
    assert (capture.get_global_field("core:sample_rate"), capture.num_channels) == (64e9, 2)
    assert sigmf.fromfile("out/framed.sigmf-meta").read_samples().shape == (8192, 2)
    np.save("capture.npy", capture.read_samples())
    for source in ("out/capture.sigmf-data", "capture.npy --sample-rate-ghz 64"):
        found = linked(f"receive {source} {OVER} -o again --json").json
        assert (found["frames"], found["frequency_offset_mhz"]) == (1, pytest.approx(-150, abs=3))
        assert Path("again/received.sigmf-data").read_bytes() == Path("out/received.sigmf-data").read_bytes()

    Path("design.toml").write_text(
        'code = "dvbs2-short-3/4"\n[[profile]]\nconstellation = "qam256"\ngroup_order = "spread"\n'
    )
    replayed = linked(
        "replay design.toml --sent out/sent.sigmf-meta --received out/received.sigmf-meta --json"
    ).json
    assert (replayed["frames"], replayed["bit_errors"]) == (6, 0)
    assert replayed["gmi"] == pytest.approx(sent["gmi"], abs=0.03)


@pytest.mark.parametrize("names", ["XI XQ YI YQ", "ch1 ch2 ch3 ch4", "x y"])
def test_an_oscilloscopes_arrays_are_read(linked, names):
    snr_db = linked(f"transmit {OVER} -o out --json").json["pilot_snr_db"]
    samples = sigmf.fromfile("out/capture.sigmf-meta").read_samples()
    codes = np.rint(128 + 36 * samples.view(np.float32)).astype(np.uint8)
    savemat("scope.mat", dict(zip(names.split(), (samples if names == "x y" else codes).T, strict=True)))
    assert linked(f"receive scope.mat {OVER} -o again --json").json["pilot_snr_db"] == pytest.approx(
        snr_db, abs=0.6
    )
    assert (
        "--back-steps needs --power-dbm" in linked(f"receive scope.mat {OVER} -o again --back-steps 2", 2).err
    )


def test_a_time_axis_gives_the_sample_rate_and_another_constellation_is_remarked(linked):
    snr_db = linked(f"transmit {OVER.replace('256', '16')} -o out --json").json["pilot_snr_db"]
    samples = sigmf.fromfile("out/capture.sigmf-meta").read_samples()
    samples.tofile("both.cf32")
    result = linked(f"receive both.cf32 {OVER.replace('256', '16')} -o again --json").json
    assert (result["pilot_snr_db"], result["remarks"]) == (pytest.approx(snr_db, abs=0.01), [])
    for size in ("4", "64"):
        assert (
            "was another one sent?" in linked(f"receive both.cf32 {OVER.replace('256', size)} -o again").err
        )

    faster = resample(samples[: len(samples) // 4 * 4], len(samples) // 4 * 5)
    codes = np.rint(2048 + 400 * np.ascontiguousarray(faster, complex).view(float)).astype(np.uint16)
    savemat("scope.mat", {"t": np.arange(len(codes)) / 80e9, "x": codes[:, :2], "y": codes[:, 2:]})
    result = linked(f"receive scope.mat {OVER.replace('256', '16')} -o again --json").json
    assert result["pilot_snr_db"] == pytest.approx(snr_db, abs=0.3)
    assert result["remarks"] == ["scope.mat: its sample rate is taken to be 80 GS/s, from its time base"]


def test_a_sample_rate_that_is_a_little_off_is_found(linked):
    snr_db = linked(f"transmit {OVER} -o out --json").json["pilot_snr_db"]
    found = linked(f"receive out/capture.sigmf-meta {OVER} -o again --sample-rate-ghz 63.9936 --json").json
    assert found["clock_offset_ppm"] == pytest.approx(100, abs=2)
    assert found["pilot_snr_db"] == pytest.approx(
        snr_db, abs=0.3
    )  # so short a frame shows little of its clock


def test_a_seed_repeats(linked):
    line = "transmit --constellation qam16 --spans 0 --link link.toml --osnr-db 20 --json --seed"
    first, again, other = (linked(f"{line} {seed}").json for seed in (1, 1, 2))
    assert first == again != other
    assert first["snr_db"] == pytest.approx(20 - 10 * np.log10(32 / 12.5), abs=0.4)


def test_a_failed_reception_leaves_the_earlier_one(linked, rng):
    linked(f"transmit {OVER} -o out")
    linked(f"receive out/capture.sigmf-meta {OVER} -o kept")
    before = Path("kept/received.sigmf-data").read_bytes()
    np.save("noise.npy", rng.normal(size=(40_000, 4)))
    assert "noise.npy: no frame was found" in linked(f"receive noise.npy {OVER} -o kept", 2).err
    assert (
        "check the sample rate"
        in linked(f"receive out/capture.sigmf-meta {OVER} -o kept --sample-rate-ghz 50", 2).err
    )
    assert (
        "holds mtom's output for 'transmit'" in linked(f"receive out/capture.sigmf-meta {OVER} -o out", 2).err
    )
    assert Path("kept/received.sigmf-data").read_bytes() == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--spans -1", "spans must be between 0 and 500"),
        ("--frames 0", "frames must be between 1"),
        ("--frames 60000", "the limit is 12582912"),
        ("--second-step trelis", "did you mean 'trellis'"),
        ("--steps 0", "the steps in a span must be between 1"),
        ("--back-steps -1", "the steps of back-propagation must be between 0"),
        ("--power-dbm nan", "the launch power in dBm must be between"),
        ("--osnr-db -20", "no frame was found"),
    ],
)
def test_bad_options_are_named(linked, options, message):
    assert message in linked(f"transmit {OVER} {options} -o out", 2).err
    assert not Path("out").exists()
