"""Servers that take several customers at once."""

from typing import Any

from ..._errors import ModelError
from ..._laws import checks
from ..._laws.spec import Spec

_LARGEST = 10**6


class Batching(Spec):
    """The rule by which a server takes several customers at once, as an oven or a GPU does.

    A free server starts when `least` wait, or the oldest has waited `delay`, and takes up to
    `most`. They share the service time of the first of them. For n of them it is divided by the
    station's `speed[n - 1]`. The server is free again when the last of them has left.

    Args:
        most: the largest batch.
        least: how many must wait for a batch to start. By default it is `most` if there is a
            `delay`, and otherwise 1.
        delay: the wait after which a customer is taken however few there are; by default never.

    Examples:
        >>> sj.Batching(8, delay="15ms").least
        8
    """

    _family, _tag = "part", "batching"
    _essential = ("most", "least", "delay")
    most: int
    least: int
    delay: float | None

    def __init__(self, most: int, *, least: int | None = None, delay: Any = None) -> None:
        given: dict[str, Any] = {"most": checks.whole("most", most, most=_LARGEST)}
        if least is not None:
            given["least"] = checks.whole("least", least)
        if delay is not None:
            given["delay"] = checks.time_or_zero("delay", delay)
        least = given.get("least", 1 if delay is None else given["most"])
        if least > given["most"]:
            raise ModelError(
                f"least is {least:,}, above most, which is {given['most']:,}; a batch starts with "
                "at least `least` customers and takes up to `most`"
            )
        self._define(given, most=given["most"], least=least, delay=given.get("delay"))

    @property
    def _keeps_waiting(self) -> bool:
        """Whether a customer can wait while a server is free."""
        return self.least > 1 and self.delay != 0

    @property
    def _sure_start(self) -> int:
        """The fewest customers with which a batch starts sooner or later."""
        return self.least if self.delay is None else 1
