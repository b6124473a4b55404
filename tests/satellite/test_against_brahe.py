"""The integration of J2 motion agrees with that of brahe, an outside library."""

import brahe
import numpy as np
import pytest

from satellite import Nmt, Orbit
from satellite.perturbed import STEPS_PER_ORBIT, first_pair, stepped
from satellite.two_body import reference_states, to_hill, to_inertial

ORBITS = {
    "low": Orbit(6_878e3, 0.003, np.radians(51.6), 0.7, 1.1, 2.0),
    "polar": Orbit(7_728e3, 0.0, np.radians(98.0), 4.0, 0.0, 0.3),
    "geostationary": Orbit(42_164e3),
}


def flown(pair, step_s, steps):
    pairs = [pair[None]]
    for _ in range(steps):
        pairs.append(stepped(pairs[-1], np.array([step_s])))
    return np.vstack(pairs)


def by_brahe(state, duration_s):
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    epoch = brahe.Epoch.from_datetime(2000, 1, 1, 12, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration.earth_zonal(brahe.ZonalHarmonicsDegree.J2),
        # This keeps the pole on the z axis.
        frame_transform=brahe.FrameTransformationModel.EARTH_ROTATION_ONLY,
    )
    settings = brahe.NumericalPropagationConfig.high_precision()
    propagator = brahe.NumericalOrbitPropagator(epoch, state, settings, forces, None)
    propagator.propagate_to(epoch + duration_s)
    return np.array(propagator.current_state())


@pytest.mark.parametrize("orbit", ORBITS.values(), ids=ORBITS)
def test_three_orbits_of_relative_motion(orbit):
    # On the radial axis, the frame's roll adds nothing to the velocity, so `to_inertial` is exact.
    deputy = Nmt(800, 500, 0, np.pi / 2, 0).state(orbit, 0.0)
    pair = first_pair(orbit, deputy)
    assert pair[:6] == pytest.approx(reference_states(orbit, np.zeros(1))[0], abs=1e-6)

    last = flown(pair, orbit.period_s / STEPS_PER_ORBIT, 3 * STEPS_PER_ORBIT)[-1]
    starts = pair[:6], to_inertial(pair[:6], deputy)
    chief, other = (by_brahe(state, 3 * orbit.period_s) for state in starts)
    assert last[:3] == pytest.approx(chief[:3], abs=2e-5 * orbit.radius_m)
    assert last[6:9] == pytest.approx(to_hill(chief, other)[:3], abs=0.05)


def test_the_velocity_is_the_rate_of_change_of_the_position():
    orbit = ORBITS["low"]
    states = flown(first_pair(orbit, Nmt(800, 500, 3000).state(orbit, 0.0)), 1.0, 2)[:, 6:]
    assert (states[2, :3] - states[0, :3]) / 2 == pytest.approx(states[1, 3:], abs=1e-5)
