"""Encounters under two-body gravity, worked out without the product's formulas.

Orbits are moved by Lagrange's f and g. An object's errors are drawn in Cartesian coordinates long
before the encounter, where they are small, and a message has their linear image at the encounter.
"""

from dataclasses import dataclass

import numpy as np

MU = 3.986004418e14
_AXES = ["R", "T", "N", "RDOT", "TDOT", "NDOT"]


def moved(state, time_s):
    r, v = state[..., :3], state[..., 3:]
    r0 = np.linalg.norm(r, axis=-1)
    a = 1 / (2 / r0 - (v * v).sum(-1) / MU)
    n, c, s = np.sqrt(MU / a**3), 1 - r0 / a, (r * v).sum(-1) / np.sqrt(MU * a)
    x = n * time_s
    for _ in range(60):
        step = (n * time_s - x + c * np.sin(x) - s * (1 - np.cos(x))) / (
            1 - c * np.cos(x) + s * np.sin(x)
        )
        x = x + step.clip(-0.5, 0.5)
        if np.abs(step).max() < 1e-9:
            break
    now = a * (1 - c * np.cos(x) + s * np.sin(x))
    f, g = 1 - a / r0 * (1 - np.cos(x)), time_s - (x - np.sin(x)) / n
    df, dg = -np.sqrt(MU * a) * np.sin(x) / (now * r0), 1 - a / now * (1 - np.cos(x))
    f, g, df, dg = (each[..., None] for each in (f, g, df, dg))
    return np.concatenate([f * r + g * v, df * r + dg * v], -1)


def axes(state):
    radial, normal = state[:3], np.cross(state[:3], state[3:])
    rows = np.array([radial, np.cross(normal, radial), normal])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def on_orbit(perigee_m, eccentricity, anomaly_deg, tilt_deg=50):
    p, f, i = perigee_m * (1 + eccentricity), np.radians(anomaly_deg), np.radians(tilt_deg)
    plane = np.array([[0.6, 0.8, 0], [-0.8 * np.cos(i), 0.6 * np.cos(i), np.sin(i)]])
    position = p / (1 + eccentricity * np.cos(f)) * np.array([np.cos(f), np.sin(f)])
    velocity = np.sqrt(MU / p) * np.array([-np.sin(f), eccentricity + np.cos(f)])
    return np.r_[position @ plane, velocity @ plane]


def crossing(own, angle_deg, ahead_m=0.0, above_m=0.0, circular=True):
    """An object whose orbit passes `above_m` over the spacecraft's place, which it is past."""
    radial, along, normal = axes(own)
    turn = np.radians(angle_deg)
    heading = np.cos(turn) * along + np.sin(turn) * normal
    velocity = np.sqrt(MU / np.linalg.norm(own[:3])) * heading
    if not circular:
        velocity = own[3:] @ radial * radial + own[3:] @ along * heading
    return moved(np.r_[own[:3] + above_m * radial, velocity], ahead_m / np.linalg.norm(velocity))


@dataclass
class Tracked:
    """It has `state` at time 0, and had the errors `sigma` along its own axes `age_s` before."""

    state: np.ndarray
    sigma: tuple
    age_s: float

    def _errors(self):
        then = moved(self.state, -self.age_s)
        return then, np.diag(self.sigma) @ np.kron(np.eye(2), axes(then))

    def covariance(self):
        then, errors = self._errors()
        image = (
            moved(then + errors / 100, self.age_s) - moved(then - errors / 100, self.age_s)
        ) * 50
        image = image @ np.kron(np.eye(2), axes(self.state)).T
        return image.T @ image

    def drawn(self, count, random):
        then, errors = self._errors()
        return moved(then + random.standard_normal((count, 6)) @ errors, self.age_s)


def share_of_hits(own, other, radius_m, guesses_s=(0.0,), reach_s=np.inf):
    """Of the pairs of states at time 0, with closest approaches sought from each guess."""
    is_hit = np.zeros(len(own), bool)
    for guess_s in guesses_s:
        rows, time_s = np.arange(len(own)), np.full(len(own), guess_s)
        for _ in range(4):
            gap = moved(other[rows], time_s) - moved(own[rows], time_s)
            is_hit[rows] |= np.linalg.norm(gap[:, :3], axis=1) < radius_m
            wait_s = -(gap[:, :3] * gap[:, 3:]).sum(1) / (gap[:, 3:] ** 2).sum(1)
            time_s = (time_s + wait_s).clip(guess_s - reach_s, guess_s + reach_s)
    return is_hit.mean()


def message(own, other, radius_m, created="2030-03-01T00:00:00", velocities=True):
    lines = ["CCSDS_CDM_VERS = 1.0", f"CREATION_DATE = {created}", f"COMMENT HBR = {radius_m} [m]"]
    lines.append("TCA = 2030-03-14T12:00:00.000")
    for number, each in enumerate((own, other), 1):
        lines += [f"OBJECT = OBJECT{number}", f"OBJECT_DESIGNATOR = {number}"]
        lines += [f"OBJECT_NAME = BODY {number}", "REF_FRAME = EME2000"]
        keys = "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"
        lines += [f"{key} = {x / 1000:.12f}" for key, x in zip(keys, each.state, strict=True)]
        covariance = each.covariance()
        for i, j in zip(*np.tril_indices(6 if velocities else 3), strict=True):
            lines.append(f"C{_AXES[i]}_{_AXES[j]} = {covariance[i, j]:.15e}")
    return "\n".join(lines) + "\n"
