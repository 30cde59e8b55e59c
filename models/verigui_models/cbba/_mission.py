"""Flying the plan in a steady wind, with tasks that take longer or shorter than expected."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from verigui_models import _checks
from verigui_models.cbba._scenario import Scenario, Source, load

_NOMINAL = {"wind_direction": 0.0, "wind_speed": 0.0}
_STEPS = 600  # in a trace


class _Stop(NamedTuple):
    """A UAV's stay at a task, in minutes. If it came too late it leaves at once with nothing."""

    task: int
    arrival: float
    start: float
    end: float
    reward: float


class _Wind(NamedTuple):
    """Where the wind blows from (rad, clockwise from north) and its speed (km/min)."""

    direction: float
    speed: float

    def ground_speed(self, airspeed: float, track: float) -> float:
        """Solve the wind triangle. The airspeed must exceed the wind's."""
        head = self.speed * math.cos(track - self.direction)
        spare = (airspeed - self.speed) * (airspeed + self.speed)
        return math.sqrt(spare + head**2) - head


def simulate(
    theta: Mapping[str, float],
    rng: np.random.Generator,
    noise: float = 1.0,
    *,
    scenario: Source | None = None,
) -> float:
    """Fly the mission, and return its score minus the score required.

    ``theta`` holds ``wind_direction`` (deg clockwise from north, where it blows from) and
    ``wind_speed`` (km/h); one that is left out is 0. ``noise`` scales the scatter of the tasks'
    durations. ``scenario`` is a file like :data:`DEFAULT_SCENARIO`, or such a file's table.
    """
    mission = load(scenario)
    return _running_score(_fly(mission, theta, rng, noise))[1][-1] - mission.required_score


def trace(
    theta: Mapping[str, float],
    rng: np.random.Generator,
    noise: float = 1.0,
    *,
    scenario: Source | None = None,
) -> dict[str, np.ndarray]:
    """Fly the very mission that :func:`simulate` would, and return its signals, each (601,).

    They are ``time`` (s), the running ``score`` and ``required_score``; for each UAV, ``uav1.x``
    and ``uav1.y`` (km east and north) and ``uav1.task`` (the number of the task that it is
    working on, or 0); and for each task, ``task1.x``, ``task1.y`` and ``task1.open`` (1 while
    it may be started). The last ``score`` minus ``required_score`` is what ``simulate`` returns.
    """
    mission = load(scenario)
    flights = _fly(mission, theta, rng, noise)
    earned, totals = _running_score(flights)
    closes = [task.closes for task in mission.tasks if task.closes < math.inf]
    time = np.arange(_STEPS + 1.0) * (math.floor(60 * max(earned + closes) / _STEPS) + 1)
    minutes = time / 60
    signals = {
        "time": time,
        "score": np.array(totals)[np.searchsorted(earned, minutes, side="right") - 1],
        "required_score": np.full_like(time, mission.required_score),
    }
    for number, (uav, stops) in enumerate(zip(mission.uavs, flights, strict=True), start=1):
        times = [0, *(moment for stop in stops for moment in (stop.arrival, stop.end))]
        sites = [mission.tasks[stop.task] for stop in stops for _ in range(2)]
        signals[f"uav{number}.x"] = np.interp(minutes, times, [uav.x, *(site.x for site in sites)])
        signals[f"uav{number}.y"] = np.interp(minutes, times, [uav.y, *(site.y for site in sites)])
        signals[f"uav{number}.task"] = working = np.zeros_like(time)
        for stop in stops:
            working[(stop.start <= minutes) & (minutes < stop.end)] = stop.task + 1
    for number, task in enumerate(mission.tasks, start=1):
        signals[f"task{number}.x"] = np.full_like(time, task.x)
        signals[f"task{number}.y"] = np.full_like(time, task.y)
        signals[f"task{number}.open"] = 1.0 * ((task.opens <= minutes) & (minutes <= task.closes))
    return signals


def _fly(
    mission: Scenario, theta: Mapping[str, float], rng: np.random.Generator, noise: float
) -> list[list[_Stop]]:
    """Return the stops of each UAV."""
    direction, speed = _checks.parameters(theta, _NOMINAL)
    wind = _Wind(math.radians(direction % 360), _checks.number("wind_speed", speed, low=0) / 60)
    scatter = _checks.number("noise", noise, low=0) * mission.duration_noise
    errors = (scatter * rng.standard_normal(len(mission.tasks))).tolist()
    return [_fly_route(mission, uav, wind, errors) for uav in range(len(mission.uavs))]


def _fly_route(mission: Scenario, uav: int, wind: _Wind, errors: list[float]) -> list[_Stop]:
    """Follow the plan, whatever the delay. ``errors`` are shares of the planned durations."""
    x, y, airspeed = mission.uavs[uav].x, mission.uavs[uav].y, mission.uavs[uav].speed
    if wind.speed >= 0.999 * airspeed:  # it could not stay over a fire, so it does not take off
        return []
    now, stops = 0.0, []
    for index in mission.routes[uav]:
        task = mission.tasks[index]
        east, north = task.x - x, task.y - y
        now += math.hypot(east, north) / wind.ground_speed(airspeed, math.atan2(east, north))
        x, y = task.x, task.y
        if now > task.closes:
            stops.append(_Stop(index, now, now, now, 0.0))
            continue
        # A survey is flown up and down the fire's front, and any wind slows the round trip.
        front = math.radians(mission.bearings[index])
        up, down = wind.ground_speed(airspeed, front), wind.ground_speed(airspeed, front + math.pi)
        stretch = (airspeed / up + airspeed / down) / 2
        start = max(now, task.opens)
        end = start + task.duration * max(stretch + errors[index], 0)
        stops.append(_Stop(index, now, start, end, task.reward(start)))
        now = end
    return stops


def _running_score(flights: list[list[_Stop]]) -> tuple[list[float], list[float]]:
    """Return the times at which tasks end and the score from then on, both starting at 0."""
    times, totals = [0.0], [0.0]
    for end, reward in sorted((stop.end, stop.reward) for stops in flights for stop in stops):
        times.append(end)
        totals.append(totals[-1] + reward)
    return times, totals
