"""A law of which only two moments are known."""

from collections.abc import Iterator
from typing import Any, NoReturn

from .._errors import MethodError
from . import checks
from .law import Law


class Moments(Law):
    """All that is known of a distribution: its `mean` and `scv`. It leads to approximate means.

    Examples:
        >>> queue = sj.Queue(sj.Poisson(rate=3), sj.Moments(mean=1, std=2), servers=4)
        >>> sj.solve(queue).kind
        'approximate'
    """

    _tag = "moments"

    def __init__(self, *, mean: float, scv: float | None = None, std: float | None = None) -> None:
        mean = checks.time("mean", mean)
        scv = checks.non_negative("scv", checks.scv_from(mean, scv, std))
        self._define({"mean": mean, "scv": scv}, _mean=mean, scv=scv)

    def _features_as_part(self) -> Iterator[str]:
        yield self._tag

    def var(self) -> float:
        return self.scv * self._mean**2

    def _moment(self, n: int) -> float:
        if n > 2:
            self._unknown()
        return self._mean if n == 1 else self.var() + self._mean**2

    def _unknown(self, *_: Any) -> NoReturn:
        raise MethodError(
            "two moments do not settle this; give a whole distribution, such as "
            f"Gamma(mean={self._mean:g}, scv={self.scv:g}), or samples with Empirical"
        )

    _sf = _cdf = _pdf = _ppf = _isf = _rvs = _lst = _support = _unknown  # type: ignore[assignment]
