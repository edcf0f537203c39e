"""Orbits and their partial derivatives by numerical integration in the GCRS."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numba import cfunc, types
from numpy.typing import ArrayLike

from orbitcore._kernels import cached
from orbitcore._threads import mapped
from orbitcore.arrays import Floats, Times, Vectors
from orbitcore.constellations import Vehicle
from orbitcore.dynamics import _surroundings
from orbitcore.dynamics._arc import Course, Output, integrate
from orbitcore.dynamics._empirical import encode_terms
from orbitcore.dynamics._forces import Forces
from orbitcore.dynamics._geopotential import gravity_field
from orbitcore.dynamics._step import new_work
from orbitcore.dynamics._surfaces import response_of
from orbitcore.dynamics.blocks import warn_of_unknown_blocks
from orbitcore.dynamics.model import STATE_NAMES, ExtraForce, ForceModel
from orbitcore.errors import OrbitcoreError
from orbitcore.formats.ocean_tides import OceanTides
from orbitcore.frames.bodies import moon_gcrs_m, sun_gcrs_m
from orbitcore.frames.earth_orientation import EarthOrientation
from orbitcore.time.scales import as_time, as_times, seconds_since


@dataclass(frozen=True, kw_only=True)
class Trajectories:
    """In the GCRS, indexed (time, satellite, ...). NaN for NaN parameters, and after a fall to Earth."""

    position_m: Vectors
    velocity_m_s: Vectors
    sunlight: Floats
    """The visible fraction of the Sun."""
    partials: Floats | None = None
    """Of the position: (time, satellite, axis, parameter)."""
    velocity_partials: Floats | None = None


class Propagator:
    """Integrates any number of orbits between two times, forwards or backwards from their epoch.

    `tolerance_m_s` bounds what the last term of a step's series adds to the velocity; the step's true error
    is far smaller. `sun_and_moon` replaces DE421 by a function that gives both bodies in the GCRS.
    """

    def __init__(
        self,
        start_gps: ArrayLike,
        end_gps: ArrayLike,
        earth_orientation: EarthOrientation,
        force_model: ForceModel,
        *,
        ocean_tides: OceanTides | None = None,
        tolerance_m_s: float = 1e-9,
        sun_and_moon: Callable[[Times], tuple[Vectors, Vectors]] | None = None,
    ) -> None:
        self.start_gps: np.datetime64 = as_time(start_gps)
        self.end_gps: np.datetime64 = as_time(end_gps)
        self.earth_orientation, self.force_model = earth_orientation, force_model
        self._span_s = float(seconds_since(self.end_gps, self.start_gps))
        self._tolerance_m_s = float(tolerance_m_s)
        self._met: set[Vehicle] = set()
        if not self._span_s >= 0:
            raise OrbitcoreError(f"The arc ends at {self.end_gps}, before its start at {self.start_gps}.")
        if not tolerance_m_s >= 1e-13:
            raise OrbitcoreError(f"The integration tolerance must be 1e-13 m/s or more, not {tolerance_m_s}.")
        self._table = _surroundings.tabulate(
            self.start_gps, self._span_s, earth_orientation, force_model, ocean_tides, sun_and_moon or _de421
        )
        self._forces = Forces(
            gravity_field(force_model.gravity_degree),
            _surroundings.body_gm_m3_s2(force_model),
            bool(force_model.relativity),
            encode_terms(force_model.empirical_terms),
        )

    def propagate(
        self,
        vehicles: Sequence[Vehicle],
        epoch_gps: ArrayLike,
        parameters: Floats,
        time_gps: Times,
        *,
        partials: bool = False,
        velocity_partials: bool = False,
        extra_force: ExtraForce | None = None,
        threads: int = 1,
    ) -> Trajectories:
        """`parameters[satellite]` follow the force model's `parameter_names`, then those of the extra force.

        The times may come in any order. At the very time of a pulse the velocity is that on the epoch's side.
        """
        extra = extra_force or _NO_EXTRA_FORCE
        count = len(self.force_model.parameter_names) + len(extra.parameter_names)
        values = np.array(parameters, dtype=float, order="C")
        if values.shape != (len(vehicles), count):
            raise OrbitcoreError(
                f"Expected parameters of shape {(len(vehicles), count)}, not {values.shape}."
            )
        warn_of_unknown_blocks(vehicle for vehicle in dict.fromkeys(vehicles) if vehicle not in self._met)
        self._met.update(vehicles)
        time_s = self._seconds(time_gps).reshape(-1)
        courses = self._courses(float(self._seconds(epoch_gps)), time_s, extra)
        shape = (len(time_s), len(vehicles))
        widths = (3, 3, 3 * count * partials, 3 * count * velocity_partials)
        position_m, velocity_m_s, of_position, of_velocity = (np.full((*shape, n), np.nan) for n in widths)
        output = Output(position_m, velocity_m_s, np.full(shape, np.nan), of_position, of_velocity)
        force, data = _callback(extra.kernel), np.array(extra.data, dtype=float).reshape(-1)

        def run(k: int) -> None:
            response = response_of(vehicles[k], self.force_model)
            for course in courses if np.isfinite(values[k]).all() else ():
                linear = values[k, course.force_columns]
                work = new_work(self._table.shape[1], len(linear), count * (partials or velocity_partials))
                integrate(
                    self._table,
                    self._forces,
                    response,
                    force,
                    data,
                    course,
                    values[k],
                    linear,
                    work,
                    output,
                    k,
                )

        mapped(max(threads, 1), run, range(len(vehicles)))
        return Trajectories(
            position_m=position_m,
            velocity_m_s=velocity_m_s,
            sunlight=output.sunlight,
            partials=of_position.reshape(*shape, 3, count) if partials else None,
            velocity_partials=of_velocity.reshape(*shape, 3, count) if velocity_partials else None,
        )

    def _seconds(self, time_gps: ArrayLike) -> Floats:
        time_s = np.asarray(seconds_since(time_gps, self.start_gps))
        outside = ~((time_s >= 0) & (time_s <= self._span_s))
        if outside.any():
            times = [as_times(time_gps)[outside][0], self.start_gps, self.end_gps]
            wanted, start, end = np.datetime_as_string(times, unit="s")
            raise OrbitcoreError(f"{wanted} is outside the propagator's arc, {start} to {end}.")
        return time_s

    def _courses(self, epoch_s: float, time_s: Floats, extra: ExtraForce) -> list[Course]:
        model = self.force_model
        first_pulse, first_extra = len(STATE_NAMES) + len(model.empirical_terms), len(model.parameter_names)
        force_columns = np.r_[
            len(STATE_NAMES) : first_pulse, first_extra : first_extra + len(extra.parameter_names)
        ]
        stops = [(epoch_s + offset_s, first_pulse + 3 * k) for k, offset_s in enumerate(model.pulse_times_s)]
        stops += [(jump_s, -1) for jump_s in seconds_since(extra.jumps_gps, self.start_gps)]
        courses = []
        for direction, wanted in ((1.0, time_s >= epoch_s), (-1.0, time_s < epoch_s)):
            rows = np.flatnonzero(wanted)
            if not rows.size:
                continue
            rows = rows[np.argsort(direction * time_s[rows], kind="stable")]
            end_s = time_s[rows[-1]]
            met = sorted(stop for stop in stops if min(epoch_s, end_s) <= stop[0] < max(epoch_s, end_s))
            stop_s, columns = map(np.array, zip(*met[:: int(direction)], (end_s, -1), strict=True))
            courses.append(
                Course(
                    epoch_s,
                    direction,
                    time_s[rows],
                    rows,
                    stop_s,
                    columns,
                    force_columns,
                    self._tolerance_m_s,
                )
            )
        return courses


def _de421(time_gps: Times) -> tuple[Vectors, Vectors]:
    return sun_gcrs_m(time_gps), moon_gcrs_m(time_gps)


def _no_force(
    time_s: Any, position_m: Any, velocity_m_s: Any, sun_m: Any, pole: Any, data: Any, basis: Any
) -> None:
    """Never called: it has no parameters."""


_NO_EXTRA_FORCE = ExtraForce(kernel=_no_force, parameter_names=())


@cache
def _callback(kernel: Callable[..., None]) -> Any:
    """A function pointer of a fixed type, so that one compiled integrator serves every extra force."""
    vector = types.UniTuple(types.float64, 3)
    signature = types.void(types.float64, *[vector] * 4, types.float64[::1], types.float64[:, ::1])
    return cached(cfunc, signature, error_model="numpy")(getattr(kernel, "py_func", kernel))
