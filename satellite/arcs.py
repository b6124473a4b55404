"""Many coasts at once."""

from dataclasses import dataclass

from satellite.hill import Floats, Mask


@dataclass(frozen=True, eq=False)
class Arcs:
    """Coasts of one duration, from the states (arcs, 6) at their times.

    `burn_m_s` is the size of the burn that began each, where its error goes uncorrected.
    """

    state: Floats
    time_s: Floats
    duration_s: float
    burn_m_s: Floats | None = None

    def __getitem__(self, which: Mask) -> "Arcs":
        burn_m_s = None if self.burn_m_s is None else self.burn_m_s[which]
        return Arcs(self.state[which], self.time_s[which], self.duration_s, burn_m_s)
