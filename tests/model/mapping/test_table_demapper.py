import numpy as np
import pytest

from mtom.constellation.points import label_bits
from mtom.design_sections import FormatsSection
from mtom.errors import InputError
from mtom.mapping.grid_demapper import MOST_CELL_BITS
from mtom.modem.build_formats import default_grid, demapper_formats
from mtom.modem.fast_chains import FastReceiver, Stage
from mtom.numerics.fixed import Format
from support import TOY_CODE, modem_of


def table_modem(points=64, snr_db=15, **demapper):
    profile = {"constellation": f"qam{points}", "snr_db": snr_db, "group_order": "spread"}
    return modem_of(profile, code=TOY_CODE, demapper={"rule": "table", **demapper})


@pytest.mark.parametrize("fold", [True, False])
def test_each_llr_is_the_exact_one_at_the_centre_of_its_cell(fold, rng):
    demapper = table_modem(fold=fold, grid="fxp-u5/4").receiver.demapper
    samples = rng.integers(-300, 301, (2000, 2))  # the grid ends at 256
    centres = np.where(samples < 0, -1, 1) * (np.minimum(np.abs(samples) // 8, 31) * 8 + 3.5) / 128
    distances = np.square(centres[:, None] - demapper.mapper.tables[0] / 64).sum(axis=-1)
    weights, ones = np.exp(-distances / (10**-1.5 + 1 / 16**2 / 6)), label_bits(6)
    exact = np.log(weights @ (1 - ones)) - np.log(weights @ ones)
    assert demapper.cells == (1024 if fold else 4096)
    llrs = demapper.demap(samples, 0, np.zeros(2000, bool))
    assert np.abs(llrs - np.clip(4 * exact, -31, 31)).max() <= 0.5 + 1e-6


def test_the_fast_chain_gives_the_models_llrs(rng):
    modem = table_modem()
    samples = rng.integers(-511, 512, (600, 2))
    fast = FastReceiver(modem, 0, Stage.DECODER)
    assert (fast.deinterleave(fast.demap(samples.T / 128, 15)) == modem.receiver.llrs(samples)).all()


def test_4096_points_carry_a_frame(rng):
    modem = table_modem(4096, 34, grid="fxp-u8/7")
    message = rng.integers(0, 2, TOY_CODE.k, np.uint8)
    samples = modem.awgn_samples(modem.transmitter.transmit(message), 0, 34, rng)
    assert (modem.receiver.receive(samples).message == message).all()


@pytest.mark.parametrize("grid", ["fxp-s6/5", "fxp-u9/8", "fxp-u8/5", "fxp-u1/0"])
def test_a_grid_that_the_samples_cannot_address_is_refused(grid):
    with pytest.raises(InputError, match=f"the grid format must be unsigned.*fxp-s10/7; not {grid}"):
        table_modem(grid=grid)


def test_a_table_too_large_is_refused_at_once():
    with pytest.raises(InputError, match="1048576 cells, and the most is 262144"):
        table_modem(4096, 34, fold=False, grid="fxp-u9/8")


@pytest.mark.parametrize("fold", [True, False])
def test_the_default_grid_of_a_wide_constellation_fits_a_table(fold):
    formats = demapper_formats(FormatsSection(), 12, 2.5, Format(6, 2))
    grid = default_grid(formats, 12, is_folded=fold)
    assert 2 * (grid.bits + (not fold)) == MOST_CELL_BITS
    assert (grid.largest + 1) * grid.step > 2.5
