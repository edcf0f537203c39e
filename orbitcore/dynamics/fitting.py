"""Least-squares fit of the force model to tabulated positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orbitcore._threads import mapped
from orbitcore.arrays import Floats, Times, Vectors, norm, rotate_back
from orbitcore.constellations import Vehicle
from orbitcore.dynamics.model import STATE_NAMES
from orbitcore.dynamics.propagation import Propagator
from orbitcore.errors import Dropped
from orbitcore.frames.celestial import itrs_from_gcrs
from orbitcore.orbits import Orbits
from orbitcore.time.scales import as_time, seconds_since

_FEWEST_POSITIONS = 4
_START_POSITIONS = 7
_ITERATIONS = 12
_LINEAR_M = 10.0  # after a smaller step the error of the linear model is below 0.1 mm
_LOOSE_M_S2 = 1e-6
_HALVINGS = 3


@dataclass(frozen=True, kw_only=True)
class OrbitFit:
    """In the order of the vehicles. A satellite that could not be fitted is NaN, and is in `dropped`."""

    parameters: Floats
    rms_m: Floats
    """3D."""
    residual_m: Vectors
    """Given less fitted, (time, satellite, axis) in the GCRS; NaN where a position was not used."""
    dropped: tuple[Dropped, ...]


def fit_orbits(
    propagator: Propagator,
    orbits: Orbits,
    vehicles: Sequence[Vehicle],
    epoch_gps: ArrayLike,
    *,
    position_sigma_m: float = 0.02,
    empirical_sigma_m_s2: float | Mapping[str, float] = _LOOSE_M_S2,
    pulse_sigma_m_s: float = 1e-3,
    max_rms_m: float = np.inf,
    threads: int = 1,
) -> OrbitFit:
    """Fit the parameters at an epoch to those positions that lie within the propagator's arc.

    Empirical terms and pulses are held to zero by their sigmas; a term that a mapping omits is held loosely.
    A fit worse than `max_rms_m`, as across a manoeuvre, is tried again on the half, quarter and eighth of the
    positions that are nearest to the epoch.
    """
    epoch = as_time(epoch_gps)
    position_m = _celestial_positions(propagator, orbits, vehicles)
    prior = position_sigma_m / _prior_sigmas(propagator, empirical_sigma_m_s2, pulse_sigma_m_s)
    parameters = np.full((len(vehicles), len(prior)), np.nan)
    rms_m, residual_m = np.full(len(vehicles), np.nan), np.full_like(position_m, np.nan)
    nearest_first = np.argsort(np.abs(seconds_since(orbits.time_gps, epoch)), kind="stable")

    def fit(k: int) -> Dropped | None:
        name = vehicles[k].satellite
        given = nearest_first[np.isfinite(position_m[nearest_first, k]).all(axis=-1)]
        reason = f"{len(given)} positions are too few to fit an orbit"
        for halving in range(_HALVINGS + 1):
            rows = np.sort(given[: len(given) >> halving])
            if len(rows) < (2 * _FEWEST_POSITIONS if halving else _FEWEST_POSITIONS):
                break
            arc = _Arc(propagator, vehicles[k], orbits.time_gps[rows], position_m[rows, k], prior)
            values, misfit_m = arc.fit(epoch)
            misfit_rms_m = np.sqrt(np.mean(norm(misfit_m) ** 2))
            if misfit_rms_m <= max_rms_m:
                parameters[k], rms_m[k], residual_m[rows, k] = values, misfit_rms_m, misfit_m
                left_out = len(given) - len(rows)
                return Dropped("observation", name, reason, left_out) if left_out else None
            if not halving:
                reason = "no orbit fits all the positions"
                reason += f" (RMS {misfit_rms_m:.3g} m)" if np.isfinite(misfit_rms_m) else ""
        return Dropped("satellite", name, reason)

    dropped = tuple(filter(None, mapped(max(threads, 1), fit, range(len(vehicles)))))
    return OrbitFit(parameters=parameters, rms_m=rms_m, residual_m=residual_m, dropped=dropped)


def _celestial_positions(propagator: Propagator, orbits: Orbits, vehicles: Sequence[Vehicle]) -> Vectors:
    inside = (orbits.time_gps >= propagator.start_gps) & (orbits.time_gps <= propagator.end_gps)
    position_m = np.full((len(orbits.time_gps), len(vehicles), 3), np.nan)
    if not inside.any():
        return position_m
    rotation = itrs_from_gcrs(orbits.time_gps[inside], propagator.earth_orientation)
    for k, vehicle in enumerate(vehicles):
        if vehicle.satellite in orbits.satellites:
            fixed_m = orbits.position_m[inside, orbits.satellites.index(vehicle.satellite)]
            position_m[inside, k] = rotate_back(rotation, fixed_m)
    return position_m


def _prior_sigmas(propagator: Propagator, empirical: float | Mapping[str, float], pulse_m_s: float) -> Floats:
    model = propagator.force_model
    terms = [
        empirical.get(name, _LOOSE_M_S2) if isinstance(empirical, Mapping) else empirical
        for name in model.empirical_terms
    ]
    return np.array([np.inf] * len(STATE_NAMES) + terms + [pulse_m_s] * 3 * len(model.pulse_times_s))


@dataclass(frozen=True)
class _Arc:
    propagator: Propagator
    vehicle: Vehicle
    time_gps: Times
    position_m: Vectors
    prior: Floats
    """The weight that holds each parameter to zero, relative to that of a coordinate."""

    def fit(self, epoch_gps: np.datetime64) -> tuple[Floats, Vectors]:
        """Parameters and residuals, NaN if the iteration fails."""
        start_gps, values = self._first_guess()
        moved = self.propagator.propagate([self.vehicle], start_gps, values[None], np.array([epoch_gps]))
        values[:6] = np.r_[moved.position_m[0, 0], moved.velocity_m_s[0, 0]]
        return self._iterate(epoch_gps, values, slice(None), len(values))

    def _first_guess(self) -> tuple[np.datetime64, Floats]:
        """A state fitted to the most closely spaced run of positions, and its time."""
        count = min(_START_POSITIONS, len(self.time_gps))
        first = int(np.argmin(self.time_gps[count - 1 :] - self.time_gps[: len(self.time_gps) - count + 1]))
        run, middle_gps = slice(first, first + count), self.time_gps[first + count // 2]
        offset_s = seconds_since(self.time_gps[run], middle_gps)
        scale_s = np.abs(offset_s).max() or 1.0
        series = np.linalg.lstsq(np.vander(offset_s / scale_s, increasing=True), self.position_m[run])[0]
        values = np.r_[series[0], series[1] / scale_s, np.zeros(len(self.prior) - 6)]
        return middle_gps, self._iterate(middle_gps, values, run, 6)[0]

    def _iterate(
        self, epoch_gps: np.datetime64, values: Floats, rows: slice, free: int
    ) -> tuple[Floats, Vectors]:
        """Gauss-Newton on the first `free` parameters."""
        for _ in range(_ITERATIONS):
            model = self.propagator.propagate(
                [self.vehicle], epoch_gps, values[None], self.time_gps[rows], partials=True
            )
            misfit_m = (self.position_m[rows] - model.position_m[:, 0]).ravel()
            if model.partials is None or not np.isfinite(misfit_m).all():
                break
            partials = model.partials.reshape(len(misfit_m), -1)[:, :free]
            design = np.vstack([partials, np.diag(self.prior[:free])])
            scale = np.linalg.norm(design, axis=0).clip(min=1e-300)
            step = np.linalg.lstsq(design / scale, np.r_[misfit_m, -(self.prior * values)[:free]])[0] / scale
            values[:free] += step
            if np.abs(partials @ step).max() < _LINEAR_M and norm(step[:3]) < _LINEAR_M:
                return values, (misfit_m - partials @ step).reshape(-1, 3)
        return np.full_like(values, np.nan), np.full_like(self.position_m[rows], np.nan)
