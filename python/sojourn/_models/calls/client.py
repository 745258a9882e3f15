"""The sender of a request, who waits only so long for its reply, and may try again."""

import math
from typing import Any

from ..._errors import ModelError, shown
from ..._laws import checks
from ..._laws.given import as_law_or_time
from ..._laws.law import Law
from ..._laws.spec import Spec

_MOST_RETRIES = 10_000
_LONGEST_PAUSE = 1e100


class Client(Spec):
    """The sender of requests, with a timeout and retries.

    It is the `client` of a `Queue`, a `MultiClass`, a `Network`, a `Call` or a `replay`.

    A try fails when it is lost, gives up, has a call that fails, or has no reply within `timeout`.
    In a model a retry draws new service times; in a replay it brings the same work.

    With a client, `response` runs from the first try to success or the last failure, over all
    requests. `prob_fail`, `goodput` and `mean_tries` are of requests too. The other figures count
    tries, so `throughput` includes wasted work.

    Args:
        timeout: how long it waits for the reply to one try; by default for ever.
        retries: how many more tries may follow the first.
        backoff: the time from a failure to the first retry. A distribution gives jitter.
        growth: retry k comes `backoff` × `growth`^(k − 1) after the failure.
        budget: each request adds so many tokens to a bucket that holds 10 and starts full, and a
            retry needs a whole one. So 0.1 allows a retry for every ten requests.
        cancel: whether a try that has timed out is removed wherever it is, with its calls.
            Otherwise the servers do its work all the same.

    Examples:
        >>> client = sj.Client(timeout="500ms", retries=2, backoff=sj.Uniform(low=0, high=0.2))
        >>> client.timeout, client.cancel
        (0.5, False)
    """

    _family, _tag = "part", "client"
    _essential = ("timeout", "retries", "backoff", "growth", "budget", "cancel")
    timeout: float | None
    retries: int
    backoff: Law
    growth: float
    budget: float | None
    cancel: bool

    def __init__(
        self,
        *,
        timeout: Any = None,
        retries: int = 0,
        backoff: Any = 0,
        growth: float = 2,
        budget: float | None = None,
        cancel: bool = False,
    ) -> None:
        if isinstance(timeout, float) and timeout == math.inf:
            timeout = None
        values: dict[str, Any] = {
            "timeout": None if timeout is None else checks.time("timeout", timeout),
            "retries": checks.whole("retries", retries, least=0, most=_MOST_RETRIES),
            "backoff": as_law_or_time("backoff", backoff),
            "growth": checks.positive("growth", growth),
            "budget": None if budget is None else checks.non_negative("budget", budget),
            "cancel": checks.truth("cancel", cancel),
        }
        is_given = {
            "timeout": timeout is not None,
            "retries": values["retries"] > 0,
            "backoff": values["backoff"]._mean > 0,
            "growth": growth != 2,
            "budget": budget is not None,
            "cancel": cancel,
        }
        self._define({name: value for name, value in values.items() if is_given[name]}, **values)
        self._require_finite_pauses()

    def _require_finite_pauses(self) -> None:
        if not self.retries or not (first := self.backoff._mean):
            return
        if first == math.inf:
            raise ModelError("backoff has an infinite mean; use a distribution with a finite one")
        if (self.retries - 1) * math.log(self.growth) > math.log(_LONGEST_PAUSE / first):
            raise ModelError(
                f"the backoff would grow {self.growth:g} times at each of {self.retries:,} "
                f"retries, to more than {_LONGEST_PAUSE:g}. Give growth=1, or fewer retries"
            )

    @property
    def _acts(self) -> bool:
        """Whether it changes anything. One with no timeout and no retries is as good as none."""
        return self.timeout is not None or self.retries > 0

    @property
    def _cancels(self) -> bool:
        """Whether a try is removed at its timeout."""
        return self.timeout is not None and self.cancel

    @property
    def _leaves_tries_running(self) -> bool:
        """Whether its tries can run on after it has stopped waiting for them."""
        return self.timeout is not None and not self.cancel


def client_argument(client: object) -> dict[str, Client]:
    """The checked argument `client` under its name, or nothing if there is none."""
    if client is None:
        return {}
    if not isinstance(client, Client):
        raise ModelError(
            f"client is {shown(client)}; it must be a Client, such as Client(timeout=1, retries=2)"
        )
    return {"client": client}


def acting(client: Client | None) -> Client | None:
    return client if client is not None and client._acts else None
