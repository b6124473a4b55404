"""One object of a message: its name, its state and its covariance."""

from datetime import datetime

import numpy as np

from pomdpfsc.formats.cdm.fields import RESAVE, Field, Section, object_index, plain_key, plain_unit
from pomdpfsc.formats.numbers import shown
from pomdpfsc.support.arrays import Floats
from pomdpfsc.support.errors import InputError
from satellite.frames import hill_axes

_M_PER_KM = 1000.0
_RTN_AXES = "R", "T", "N", "RDOT", "TDOT", "NDOT"
_XYZ_AXES = "X", "Y", "Z", "XDOT", "YDOT", "ZDOT"
_FRAME_NAMES = {"J2000": "EME2000", "ICRF": "GCRF", "ICRF3": "GCRF"}


def require_object(section: Section, index: int, message_line: int) -> None:
    if not section.fields:
        raise InputError(f"the message has no {section.title}", RESAVE, line=message_line)
    for field in section.stated("OBJECT"):
        if object_index(field) != index:
            cause = f"{shown(field.value)} stands among the keys of {section.title}"
            raise field.error(cause, "Correct the value.")
    for field in section.stated("ORBIT_CENTER"):
        if plain_key(field.value) != "EARTH":
            cause = f"only orbits about the Earth are supported, not about {shown(field.value)}"
            raise field.error(cause, "Use a tool for that body.")


def name_of(section: Section) -> str:
    keys = "OBJECT_NAME", "NAME", "OBJECT_DESIGNATOR", "INTERNATIONAL_DESIGNATOR"
    return _first_text(section, keys)


def designator_of(section: Section) -> str:
    keys = "OBJECT_DESIGNATOR", "DESIGNATOR", "INTERNATIONAL_DESIGNATOR", "OBJECT_NAME"
    return _first_text(section, keys).lstrip("0")


def _first_text(section: Section, keys: tuple[str, ...]) -> str:
    texts = (section.optional(key, Field.text) for key in keys)
    return next(filter(None, texts), section.title)


def state_of(section: Section, moment: datetime) -> Floats:
    """In EME2000, in m and m/s."""
    position = [_required(section, axis, "km") for axis in "XYZ"]
    velocity = [_required(section, f"{axis}_DOT", "km/s") for axis in "XYZ"]
    state = _M_PER_KM * np.array(position + velocity)
    return _in_eme2000(state, section.required("REF_FRAME", _frame), moment)


def _required(section: Section, name: str, unit: str) -> float:
    """The standard fixes these units, so another one means that the label or the value is wrong."""

    def read(field: Field) -> float:
        number, written = field.figure()
        if plain_unit(written) not in ("", plain_unit(unit)):
            cause = f"it is in {shown(written)}, but the standard has it in {unit}"
            raise field.error(cause, "Convert the value.")
        return number

    return section.required(name, read)


def _frame(field: Field) -> str:
    name = plain_key(field.value)
    name = "ITRF" if name.startswith("ITRF") else _FRAME_NAMES.get(name, name)
    if name not in ("EME2000", "GCRF", "ITRF"):
        cause = f"the frame {shown(field.value)} is not one that the standard allows"
        raise field.error(cause, "Give the states in EME2000, GCRF or ITRF.")
    return name


def _in_eme2000(state: Floats, frame: str, moment: datetime) -> Floats:
    if frame == "EME2000":
        return state
    import brahe

    if frame == "ITRF":
        # Earth's measured orientation would turn both objects alike, by under 0.004 degrees.
        if not brahe.get_global_eop_initialization():
            brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
        epoch = brahe.Epoch.from_string(f"{moment:%Y-%m-%dT%H:%M:%S.%f}Z")
        state = brahe.state_itrf_to_gcrf(epoch, state)
    return np.asarray(brahe.state_gcrf_to_eme2000(state))


def covariance_of(section: Section, state: Floats) -> Floats:
    """In the object's RTN axes, in m and m/s: (6, 6), or (3, 3) if the velocity's is incomplete."""
    if section.stated("CR_R") or not section.stated("CX_X"):
        return _matrix(section, _RTN_AXES)
    # Version 2 also allows the axes of a frame. GCRF and EME2000 differ by only 1e-7 radians.
    if section.required("ALT_COV_REF_FRAME", _frame) == "ITRF":
        cause = "a covariance in axes that turn with the Earth is not supported"
        remedy = "Ask the originator for one in RTN axes."
        raise section.stated("ALT_COV_REF_FRAME")[0].error(cause, remedy)
    if not np.linalg.norm(np.cross(state[:3], state[3:])):
        cause = f"the state of {section.title} is not in an orbit"
        raise InputError(cause, "Check its X to Z_DOT.", line=section.line)
    inertial = _matrix(section, _XYZ_AXES)
    turn = np.kron(np.eye(len(inertial) // 3), hill_axes(state))
    return turn @ inertial @ turn.T


def _matrix(section: Section, axes: tuple[str, ...]) -> Floats:
    matrix = np.empty((6, 6))
    for row, column in zip(*np.tril_indices(6), strict=True):
        name = f"C{axes[row]}_{axes[column]}"
        if row < 3:
            entry = _required(section, name, "m**2")
        else:
            entry = _velocity_entry(section, name, "m**2/s" if column < 3 else "m**2/s**2")
        matrix[row, column] = matrix[column, row] = entry
    return matrix[:3, :3] if np.isnan(matrix).any() else matrix


def _velocity_entry(section: Section, name: str, unit: str) -> float:
    def read(field: Field) -> float:
        return np.nan if plain_key(field.value) in ("INF", "INFINITY") else field.amount(unit)

    entry = section.optional(name, read)
    return np.nan if entry is None else entry
