"""Relative motion about a circular Earth orbit.

Hill's frame has x radially outward, y along track and z along the orbit normal.
A state is (x, y, z, vx, vy, vz) in metres and metres per second.
"""

from satellite.hill import Orbit, propagate
from satellite.nmt import Nmt, nmt_family
from satellite.transfer import SingularTransferError, Transfer, two_impulse

__all__ = [
    "Nmt",
    "Orbit",
    "SingularTransferError",
    "Transfer",
    "nmt_family",
    "propagate",
    "two_impulse",
]
