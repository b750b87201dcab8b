import numpy as np
import pytest

from mtom.errors import MtomError
from mtom_sim.studies.dmt_32qam import formats, ripple_db, spectrum_db
from mtom_sim.studies.dmt_32qam_lab import Frames, Job, curve_of, sensitivity_dbm


def test_the_sensitivity_is_where_the_gmi_crosses_the_net_rate_or_else_an_error():
    gmis = 4.15 + 0.1 * np.arange(-7, 5)
    assert sensitivity_dbm(gmis, range(-7, 5)) == pytest.approx(-1.5)
    for shift in (-1, 1):
        with pytest.raises(MtomError, match="does not cross 4"):
            sensitivity_dbm(gmis + shift, range(-7, 5))


@pytest.mark.regress
@pytest.mark.parametrize(
    ("name", "ghz", "needs_dbm"), [("uniform 32QAM", 15, (-4.02, -3.65)), ("GS-32", 25, (-0.85, -0.25))]
)
def test_the_sensitivities_by_gmi_and_by_decoding_stay(name, ghz, needs_dbm):
    assert curve_of(Job(formats()[name], ghz, 2))[1:] == pytest.approx(needs_dbm, abs=0.11)


@pytest.mark.regress
def test_only_a_pre_equalised_spectrum_is_flat():
    job = Job(formats()["GS-32"], 28, 1)
    flat, plain = (ripple_db(*spectrum_db(Frames(job, pre_equalise=each)), 28) for each in (True, False))
    assert flat < 1.5 < 10 < plain
