import numpy as np
import pytest
from scipy.signal import max_len_seq

from mtom.fec.scrambler import BASEBAND_PRBS
from mtom.mapping.dummy_mux import DUMMY_PRBS


@pytest.mark.parametrize("prbs", [DUMMY_PRBS, BASEBAND_PRBS])
def test_prbs_equals_scipys(prbs):
    state = prbs.seed >> np.arange(prbs.order) & 1
    assert (prbs.bits(70_001) == max_len_seq(prbs.order, state, 70_001, [prbs.tap])[0]).all()


def test_the_scrambler_is_that_of_dvb():
    register, bits = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0], []
    for _ in range(200):
        bits.append(register[13] ^ register[14])
        register = [bits[-1], *register[:-1]]
    assert BASEBAND_PRBS.bits(200).tolist() == bits
    assert np.packbits(bits[:16]).tolist() == [0x03, 0xF6]
