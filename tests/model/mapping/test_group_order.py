import zlib

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from mtom.constellation.files import save_constellation
from mtom.constellation.qam import qam
from mtom.errors import InputError
from mtom.fec.codes import load_code
from mtom.fec.edge_table import EdgeTable
from mtom.fec.exit import VARIANCES, dual_table, llr_histogram, residues, transfer_tables
from mtom.modem.fast_chains import Stage
from mtom_sim.montecarlo.link import Chain, Link
from support import modem_of


def information(variance):
    density = norm(variance / 2, np.sqrt(variance))
    return 1 - quad(lambda x: density.pdf(x) * np.logaddexp(0, -x), *density.interval(1 - 1e-12))[0] / np.log(
        2
    )


def order_of(modem):
    return modem.transmitter.interleaver.group_orders[0]


@pytest.mark.parametrize("variance", [2**-6, 0.5, 4, 16, 48])
def test_a_variance_and_its_dual_share_one_bit(variance):
    dual = dual_table()[VARIANCES.tolist().index(variance)]
    assert information(dual) == pytest.approx(1 - information(variance), rel=0.01)


@pytest.mark.parametrize(("snr_db", "decodes"), [(3.68, False), (3.88, True)])
def test_exit_finds_the_threshold_of_qpsk_near_its_measured_3_78_db(snr_db, decodes):
    code, mean = load_code("dvbs2-normal-3/4"), 2 * 10 ** (snr_db / 10)
    llrs = norm(mean, np.sqrt(2 * mean)).ppf((np.arange(20_000) + 0.5) / 20_000)
    tables, channels = transfer_tables(llr_histogram(llrs)[None]), np.zeros(code.groups, np.int64)
    left = residues(*EdgeTable.of(code.layers)[:2], tables, channels, dual_table(), 50).mean()
    assert left < 1e-5 if decodes else left > 0.1


@pytest.mark.parametrize("erased", [False, True])
def test_the_designed_order_decodes_sooner_in_simulation(erased, tmp_path):
    save_constellation(qam(5).widened(6), tmp_path / "merged.csv")
    profile = (
        {"constellation": str(tmp_path / "merged.csv"), "dummy_bits": 0.5}
        if erased
        else {"constellation": "qam256"}
    )
    means_db = []
    for kind in ("spread", "designed"):
        modem = modem_of(profile | {"group_order": kind}, code="dvbs2-normal-3/4", lanes=360)
        chain = Chain(Link(modem, 0, Stage.DECODER, 0))
        means_db.append(
            np.mean([chain.threshold_db(number, modem.profiles[0].snr_db) for number in range(20)])
        )
    assert means_db[1] < means_db[0] - 0.2
    assert all(chain.outcome(number, means_db[1] + 10)[::2] == (0, True) for number in range(20))


def test_the_designed_order_never_changes_with_the_receiver_or_the_machine():
    profile = {"constellation": "qam64", "dummy_bits": 0.5}
    order = order_of(modem_of(profile))
    other = modem_of(
        profile | {"snr_db": 30}, lanes=90, iterations=7, formats={"llr": "fxp-s5/1", "point": "fxp-s6/4"}
    )
    assert order_of(other) == order
    # A transmitter and a receiver that are generated apart must agree.
    assert zlib.crc32(bytes(order)) == 2706578932


@pytest.mark.parametrize(
    ("order", "message"),
    [("desinged", "did you mean 'designed'"), ([0.5], "should be a list of whole numbers"), (3, "not 3")],
)
def test_a_bad_order_is_named(order, message):
    with pytest.raises(InputError, match=message):
        modem_of({"constellation": "qam4", "group_order": order})
