import numpy as np
import pytest

from mtom.errors import MtomError
from mtom_sim.studies.dmt_32qam import _sensitivity_dbm


def test_the_sensitivity_is_where_the_gmi_crosses_the_net_rate_or_else_an_error():
    gmis = 4.15 + 0.1 * np.arange(-7, 5)
    assert _sensitivity_dbm(gmis) == pytest.approx(-1.5)
    for shift in (-1, 1):
        with pytest.raises(MtomError, match="does not cross 4"):
            _sensitivity_dbm(gmis + shift)
