"""The units that are converted without astropy."""

import pytest
from astropy import units

from pomdpfsc.formats.numbers import COMMON_UNITS, quantity


@pytest.mark.parametrize(("written", "unit"), COMMON_UNITS)
def test_common_units_agree_with_astropy(written, unit):
    assert quantity(f"7.3 {written}", unit) == units.Unit(written).to(unit, 7.3)
