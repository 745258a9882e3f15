"""The service level of a queue that nobody abandons."""

from typing import NamedTuple

from .._laws.distribution import Time


class ServiceLevel(NamedTuple):
    wait: Time
    admitted: float
    """The share of arrivals that are not lost."""

    def __call__(self, time: float) -> float:
        return self.admitted * float(self.wait.cdf(time))
