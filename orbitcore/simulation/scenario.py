"""What a simulated network is like."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from orbitcore.constellations import DEFAULT_SYSTEMS, system_letters
from orbitcore.errors import OrbitcoreError

_MAX_STATIONS = 25_999
RECEIVER_TYPE = "SIMULATED"
"""Of every simulated station."""
_MANOEUVRE_TIME_S = 37_200.0


@dataclass(frozen=True)
class Burn:
    """A sudden change of a satellite's velocity."""

    satellite: str
    time_s: float
    """From the first midnight; it may lie on any day."""
    ran_m_s: tuple[float, float, float]
    """Radial, along-track and normal."""


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The seed alone fixes the satellites and each station, whatever the size of the network."""

    stations: int = 40
    seed: int = 0
    noise: bool = True
    """Receiver noise, multipath, cycle slips, outliers, gaps and errors of the broadcast orbits."""
    unmodelled: bool = True
    """Forces and delays that the estimator's models cannot follow exactly."""
    manoeuvre: str | None = None
    """This satellite fires along its track at 10:20 on the first day."""
    manoeuvre_m_s: float = 0.05
    faulty_satellite: str | None = None
    """This satellite's antenna wanders by a metre about its centre of mass, as if it tumbled."""
    moved_station: str | None = None
    """This station stands east of where the frame file has it."""
    moved_m: float = 0.2
    systems: Sequence[str] = DEFAULT_SYSTEMS
    """Letters, as in "GREC"."""
    metadata: Path | None = None
    """A satellite metadata file, whose vehicles of the first day fly in place of the nominal ones."""
    burns: Sequence[Burn] = ()
    bad_days: Sequence[int] = ()
    """Counted from 0. On these, every range has a slow error that no model follows."""
    bad_day_error_m: float = 0.04

    @property
    def all_burns(self) -> tuple[Burn, ...]:
        """With that of `manoeuvre`."""
        if not self.manoeuvre:
            return tuple(self.burns)
        return (Burn(self.manoeuvre, _MANOEUVRE_TIME_S, (0.0, self.manoeuvre_m_s, 0.0)), *self.burns)

    def __post_init__(self) -> None:
        try:
            object.__setattr__(self, "systems", system_letters(self.systems))
        except ValueError as error:
            raise OrbitcoreError(f"Systems: {error}.") from None
        object.__setattr__(self, "burns", tuple(self.burns))
        object.__setattr__(self, "bad_days", tuple(self.bad_days))
        if not 0 <= self.bad_day_error_m <= 100:
            raise OrbitcoreError(f"The error of a bad day must be 0 to 100 m, not {self.bad_day_error_m}.")
        if not 1 <= self.stations <= _MAX_STATIONS:
            raise OrbitcoreError(f"The number of stations must be 1 to {_MAX_STATIONS}, not {self.stations}.")
        if self.seed < 0:
            raise OrbitcoreError(f"The seed must not be negative; it is {self.seed}.")
        sizes_m_s = [self.manoeuvre_m_s, *(math.hypot(*burn.ran_m_s) for burn in self.burns)]
        if not (all(math.fabs(size_m_s) <= 10 for size_m_s in sizes_m_s) and math.fabs(self.moved_m) <= 1000):
            raise OrbitcoreError("A manoeuvre may reach 10 m/s, and a station may move by up to 1000 m.")
