"""Hill's frame about an inertial state, for any orbit."""

import numpy as np

from satellite.hill import Floats


def hill_axes(state: Floats) -> Floats:
    """The radial, along-track and cross-track directions of inertial states, as rows."""
    position, momentum = state[..., :3], np.cross(state[..., :3], state[..., 3:])
    radial = position / np.linalg.norm(position, axis=-1, keepdims=True)
    normal = momentum / np.linalg.norm(momentum, axis=-1, keepdims=True)
    return np.stack([radial, np.cross(normal, radial), normal], -2)


def to_hill_matrices(chief: Floats, acceleration: Floats | None = None) -> Floats:
    """The matrices (..., 6, 6) from an inertial difference of states to Hill's frame.

    With the chief's `acceleration`, the frame also rolls about its radial axis.
    """
    axes = hill_axes(chief)
    radial, along, normal = np.moveaxis(axes, -2, 0)
    distance = np.linalg.norm(chief[..., :3], axis=-1, keepdims=True)
    speed = (chief[..., 3:] * along).sum(-1, keepdims=True)
    yaw = speed / distance
    roll = 0.0 if acceleration is None else (acceleration * normal).sum(-1, keepdims=True) / speed
    turning = np.stack([yaw * along, roll * normal - yaw * radial, -roll * along], -2)
    return np.block([[axes, np.zeros_like(axes)], [turning, axes]])
