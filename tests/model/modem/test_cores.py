"""The sizes of wide tops, and the designs that cannot have them."""

import tomllib

import pytest

from mtom.design import Design
from mtom.errors import InputError
from mtom.mapping.width import Width
from mtom.modem.cores import decoder_cores, efforts, encoder_cores, is_gapless
from mtom.modem.remarks import remarks
from mtom.modem.resolved import resolved_files
from mtom.modem.retune import with_profile
from mtom_rtl.modem.wide_sizes import tolerated_backlog
from mtom_rtl.modem.wide_timing import pool_remarks, throughput
from support import modem_of

QAM = {"constellation": "qam16"}


def wide(*profiles, symbols=8, lanes=360, **keys):
    return modem_of(*profiles or [QAM], format_version=2, symbols_per_clock=symbols, lanes=lanes, **keys)


@pytest.mark.parametrize(
    ("keys", "symbols"),
    [
        ({}, 1),
        ({"wide_tops": True}, 16),
        ({"format_version": 2}, 16),
        ({"format_version": 2, "wide_tops": False}, 1),
    ],
)
def test_version_2_widens_the_tops(keys, symbols):
    assert (
        Design.parse(
            {"code": "dvbs2-short-3/4", "profile": [QAM], "symbols_per_clock": 16, **keys}
        ).top_symbols
        == symbols
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"framing": {}}, r"8 symbols a clock mark their frames with tlast, and take no \[framing\]"),
        ({"registers": {"modcods": True}}, "take no MODCODs"),
        ({"symbols": 1, "decoder": {"cores": 2}}, "cores = 2 needs wide tops"),
        ({"wide_tops": False, "decoder": {"cores": 2}}, "cores = 2 needs wide tops"),
        ({"decoder": {"cores": 0}}, "cores"),
        ({"decoder": {"cores": 65}}, "cores"),
    ],
)
def test_what_does_not_suit_wide_tops_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        wide(**keys)


def keeps_up(modem, snr_db):
    return throughput(modem, 0, snr_db).symbols_per_clock > 7.95


@pytest.mark.parametrize("snr_db", [10.7, 12.0, 16.0])
def test_the_chosen_cores_are_the_fewest_that_keep_up_but_for_one(snr_db):
    modem = wide(QAM | {"snr_db": snr_db})
    cores = decoder_cores(modem)
    assert keeps_up(modem, snr_db)
    assert list(pool_remarks(modem)) == []
    assert tomllib.loads(resolved_files(modem.design, modem, "d")["d"])["decoder"]["cores"] == cores
    starved = wide(QAM | {"snr_db": snr_db}, decoder={"cores": max(cores - 2, 1)})
    assert not keeps_up(starved, snr_db)
    assert list(pool_remarks(starved))[:1] == [
        f"profile 0 stalls the receiver's port at its SNR of {snr_db:.2f} dB, "
        f"for which it needs cores = {cores}"
    ]


def test_one_core_that_never_converges_has_the_rate_of_its_iterations():
    modem = wide(decoder={"cores": 1, "give_up_rule": "never"}, iterations=20)
    decoder = modem.receiver.decoders[0]
    assert {(each.iterations, each.converged) for each in efforts(modem, 0, 3, 4)} == {(20, False)}
    clocks = 20 * decoder.schedule.program.cycles_per_iteration + decoder.overhead_clocks
    assert throughput(modem, 0, 3).symbols_per_clock == pytest.approx(16200 / 4 / clocks, rel=0.005)


@pytest.mark.parametrize("symbols", [2, 4, 8, 16])
@pytest.mark.parametrize("code", ["dvbs2-short-3/5", "dvbs2-normal-9/10"])
def test_the_defaults_keep_the_transmitter_gapless(code, symbols):
    modem = wide({"constellation": "qam256", "group_order": "spread"}, code=code, symbols=symbols)
    clocks = modem.profiles[0].frame.symbols / symbols
    assert is_gapless(modem)
    assert encoder_cores(modem) - 1.2 < modem.transmitter.most_encoding_clocks / clocks < encoder_cores(modem)


def test_a_port_that_is_too_narrow_gets_a_note():
    modem = wide(message_bytes=1, decoder={"cores": 8})
    assert any("the transmitter may pause" in each for each in remarks(modem))
    assert "message_bytes = 1 is too few" in next(pool_remarks(modem))
    assert "decoders of 45 lanes take only so many" in next(pool_remarks(wide(symbols=16, lanes=45)))


def test_frames_that_are_shorter_than_a_word_are_refused():
    with pytest.raises(InputError, match="16 symbols a clock need frames of 90 symbols or more"):
        Width.narrowest(16, 12, 60)


def test_a_second_code_leaves_the_backlog_and_a_new_profile_the_cores():
    normal = {"constellation": "qam256", "group_order": "spread", "code": "dvbs2-normal-3/4"}
    mixed = wide(normal, {"constellation": "qam256", "group_order": "spread"}, decoder={"cores": 5})
    alone = wide(normal, code=normal["code"], decoder={"cores": 5})
    # The banks and the buffer, less the frame that enters and the three that come until there is room.
    assert tolerated_backlog(mixed) == tolerated_backlog(alone) == 5 * 2 + 4 - 1 - 3
    quick = wide(QAM | {"snr_db": 16.0})
    slow = with_profile(quick, 1, quick.design.new_profile(QAM | {"snr_db": 9.0}))
    assert decoder_cores(slow) == decoder_cores(quick)
    assert "profile 1 often fails at its SNR of 9.00 dB" in " ".join(pool_remarks(slow))
