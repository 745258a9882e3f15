"""A staffing plan: the agents for each row of a forecast, and the service that they give."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._types import Floats, Ints
from .policy import Policy, Service
from .reading.forecast import Forecast
from .rostering.roster import Roster
from .steady import Need


class Overtime(NamedTuple):
    """The work that is left when one day of one queue ends, in agent-hours."""

    row: int
    """The last interval of that day."""
    hours: float
    limit: float


class Plan(NamedTuple):
    forecast: Forecast
    policy: Policy
    needs: list[Need]
    """The staff that was found, or the one that was given."""
    services: list[Service]
    notes: list[str]
    warnings: list[str]
    is_followed: bool = False
    """Whether `services` are those with the queue followed through the day."""
    followed: list[Service] | None = None
    """The service with the queue followed through the day, if that was worked out."""
    roster: Roster | None = None
    period: float | None = None
    """The length of the cycle, if the forecast repeats."""
    closings: list[Overtime] | None = None
    """The end of each day, if the queue was followed and the forecast does not repeat."""

    @property
    def agents(self) -> Ints:
        return np.array([need.agents for need in self.needs], np.int64)

    @property
    def overtime(self) -> float | None:
        """The agent-hours after the last interval, over all days and queues."""
        return None if self.closings is None else sum((end.hours for end in self.closings), 0.0)

    @property
    def loads(self) -> Floats:
        """The offered load of each row, in erlangs."""
        forecast = self.forecast
        assert forecast.handle_times is not None
        return (
            forecast.volumes
            * forecast.handle_times
            / np.where(forecast.volumes, forecast.lengths, 1)
        )

    def missed(self, row: int, service: Service) -> list[str]:
        return self.policy.missed(service) if self.forecast.volumes[row] else []

    def records(self, fractional: bool) -> Iterator[dict[str, Any]]:
        forecast, policy = self.forecast, self.policy
        assert forecast.handle_times is not None
        given = {"interval": forecast.lengths, "volume": forecast.volumes}
        given |= {"handle_time": forecast.handle_times, "load": self.loads}
        for row, (need, service) in enumerate(zip(self.needs, self.services, strict=True)):
            record: dict[str, Any] = {name: float(values[row]) for name, values in given.items()}
            record |= {"agents": need.agents, "with_shrinkage": policy.scheduled(need.agents)}
            if fractional:
                record["fractional"] = need.fractional
                record["fractional_with_shrinkage"] = need.fractional / (1 - policy.shrinkage)
            if self.roster is not None:
                record["rostered"] = int(self.roster.on_duty[row])
            record |= service._asdict()
            if forecast.agents is None:
                record["decided_by"] = [name.replace("_", " ") for name in need.decided_by]
            if forecast.agents is not None or self.roster is not None:
                record["missed"] = [name.replace("_", " ") for name in self.missed(row, service)]
            yield record | {"kind": "exact"}
