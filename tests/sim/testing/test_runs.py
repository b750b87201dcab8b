"""What guards a long run on a board, against a stand-in that has the model's counts, or nearly."""

from collections import defaultdict
from dataclasses import replace
from unittest import mock

import pytest

from mtom.errors import InputError, MismatchError, ToolError
from mtom.modem.kernel_receiver import on_kernels
from mtom.modem.register_image import scalar_words
from mtom.progress import silent
from mtom.selftest import registers as own
from mtom.selftest import serial_link as link
from mtom.selftest import tester as model
from mtom.selftest.program import result_words
from mtom_sim.montecarlo.checkpoint import Checkpoint
from mtom_sim.testing.buses import SerialBus
from mtom_sim.testing.runs import Runner
from support import selftest_modem

SNR_DB = 8.2


@pytest.fixture(scope="module")
def tester():
    return model.Tester(on_kernels(selftest_modem()))


class Board:
    """`spoil` changes the counts of each run but the first."""

    def __init__(self, tester, spoil=lambda counts: counts, state=0):
        self.tester, self.spoil, self.state, self.runs = tester, spoil, state, 0
        window, address = own.window_start(tester.modem.registers), tester.modem.registers.address
        self.words = defaultdict(int, {own.ID.offset: own.TESTER_ID, own.DESIGN.offset: tester.digest})
        self.words |= {window + address(each): word for each, word in scalar_words(tester.modem, 0).items()}

    def read(self, address):
        return self.words[address]

    def write(self, address, word):
        self.words[address] = word
        if address == own.RUN.offset and word:
            first = self.words[own.FIRST[0].offset]
            counts = self.tester.run(range(first, first + word), [0], {0: SNR_DB})
            self.words |= dict(result_words(self.spoil(counts) if self.runs else counts))
            self.words[own.STATE.offset], self.runs = self.state, self.runs + 1

    def wait(self, clocks):
        pass


def measured(board, frames=120, errors=None, path=None, hardware="a board"):
    settings = {"profiles": [0], "seed": 0, "first": 0, "follows_all": False, "progress": silent}
    runner = Runner(
        tester=board.tester, bus=board, hardware=hardware, checkpoint=Checkpoint(path, "selftest"), **settings
    )
    runner.connect()
    return runner.point(SNR_DB, frames, errors)


def test_the_runs_add_up_and_the_squares_are_never_too_small(tester):
    result, whole = measured(Board(tester)), tester.run(range(120), [0], {0: SNR_DB})
    squares = sum(tester.run(range(each, each + 1), [0], {0: SNR_DB}).bit_errors ** 2 for each in range(120))
    assert 2 * own.KEPT_FRAMES < whole.frame_errors < 120
    assert (result.mismatch, result.failures) == ("", whole.kept)
    assert (result.tally.frame_errors, result.tally.bit_errors) == (whole.frame_errors, whole.bit_errors)
    assert squares < result.tally.squared_bit_errors <= whole.bit_errors * whole.most_bit_errors
    assert measured(Board(tester), errors=10).tally.frames in (24, 56)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda counts: replace(counts, frames=3), "the hardware counted 3"),
        (lambda counts: replace(counts, kept=[counts.kept[0]._replace(bit_errors=999)]), "has kept Failure"),
    ],
)
def test_a_later_run_that_differs_is_not_saved(tester, spoil, message, tmp_path):
    assert message in measured(Board(tester, spoil), path=tmp_path / "kept").mismatch
    assert [each.frames for each in Checkpoint(tmp_path / "kept", "selftest").records.tallies.values()] == [8]


def test_a_checkpoint_serves_only_the_same_hardware(tester, tmp_path):
    boards = [Board(tester) for _ in range(3)]
    results = [
        measured(board, 8, path=tmp_path / "kept", hardware=name)
        for board, name in zip(boards, "aab", strict=True)
    ]
    assert [each.runs for each in boards] == [1, 0, 1]
    assert results[0] == results[1] == results[2]


def test_a_board_that_hangs_or_has_been_changed_is_named(tester):
    with pytest.raises(MismatchError, match="the tester hangs after 8 frames"):
        measured(Board(tester, state=1))
    with pytest.raises(InputError, match="a slot of the tester has been closed"):
        measured(Board(tester, state=2))
    for address, message in zip(
        list(Board(tester).words), ("no tester", "another design", "slot 0", "slot 0"), strict=True
    ):
        (board := Board(tester)).words[address] ^= 1
        with pytest.raises(InputError, match=message):
            measured(board)


def bus_that_hears(*replies):
    line = mock.Mock(port="line", baudrate=1, read=mock.Mock(side_effect=list(map(bytes, replies))))
    (bus := SerialBus(line)).wait = lambda clocks: None
    return bus, lambda: [link.parse(call.args[0]) for call in line.write.call_args_list]


def test_a_garbled_or_late_reply_is_asked_for_again():
    bus, requests = bus_that_hears(b"noise", link.Message(link.OKAY, 8, 1), link.Message(link.OKAY, 4, 7))
    assert bus.read(4) == 7
    assert requests() == [link.Message(link.READ, 4)] * 3
    with pytest.raises(ToolError, match="the line garbles what is sent"):
        bus_that_hears(*[link.Message(link.GARBLED, 4)] * 3)[0].write(4, 0)


@pytest.mark.parametrize("is_running", [False, True])
def test_a_start_whose_reply_is_lost_is_repeated_unless_the_run_is_under_way(is_running):
    start, state = link.Message(link.WRITE, own.RUN.offset, 5), own.STATE.offset
    bus, requests = bus_that_hears(
        b"", link.Message(link.OKAY, state, is_running), link.Message(link.OKAY, start.address)
    )
    bus.write(start.address, 5)
    assert requests() == [start, link.Message(link.READ, state), *[start] * (not is_running)]
