import math

import numpy as np
import pytest

from mtom_sim.studies.voronoi import _level_at


def test_a_ber_is_read_off_the_falling_part_of_its_curve_or_not_at_all():
    bers, levels = np.array([1e-2, 1e-4, 1e-3]), np.array([0.0, 2.0, 4.0])
    assert _level_at(1e-3, bers, levels) == pytest.approx(1)
    assert [math.isnan(_level_at(ber, bers, levels)) for ber in (0.1, 1e-5)] == [True, True]
