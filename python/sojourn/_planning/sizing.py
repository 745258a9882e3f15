"""What `size` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .._results import table
from .._results.metrics import metric_list
from .._results.result import FORMAT, Result, json_number
from .._text import printable
from .targets import Target


@dataclass(frozen=True, repr=False)
class Sizing:
    """The value that meets every target, beside the nearest that does not.

    Attributes:
        vary: the name of the quantity that was sized.
        value: the answer; where several stations or pools are sized, a mapping by name.
        result: the result at that value.
        failing_value: one server or place fewer, or a rate just past the answer. Among a
            hundred or more simulated users or replicas, it may be up to 1% away. None if the
            answer is the least that a model can have.
        failing_result: the result there; None if the model is overloaded there.
        decided_by: the metrics that miss their targets there; ("stability",) if it is overloaded.
        notes: sentences on what the reader should know.
    """

    vary: str
    value: float
    result: Result
    failing_value: float | None
    failing_result: Result | None
    decided_by: tuple[str, ...]
    notes: tuple[str, ...]
    _targets: tuple[Target, ...] = field(compare=False)
    _between: tuple[float, float] | None = None
    _start: int | Mapping[str, int] | None = field(default=None, hash=False)
    _costs: tuple[str, ...] = ()
    """The metrics that say what the answer costs, where its value does not."""

    def to_dict(self, metrics: list[str] | None = None) -> dict[str, Any]:
        """The answer in JSON's types. Each result holds the targets' metrics, and these."""
        names = [*(target.metric.name for target in self._targets), *self._costs]
        if metrics is not None:
            names += metric_list(metrics)
        failing = self.failing_result
        return {
            "format": FORMAT,
            "vary": self.vary,
            "value": self.value,
            "at_most": {t.metric.name: json_number(t.limit) for t in self._targets if t.at_most},
            "at_least": {
                t.metric.name: json_number(t.limit) for t in self._targets if not t.at_most
            },
            "between": None if self._between is None else list(self._between),
            "start": self._start,
            "result": self.result.to_dict(names),
            "failing_value": self.failing_value,
            "failing_result": None if failing is None else failing.to_dict(names),
            "decided_by": list(self.decided_by),
            "notes": list(self.notes),
        }

    def _text(self, metrics: list[str] | None = None) -> str:
        sides = [(self.value, self.result)]
        if self.failing_value is not None and self.failing_result is not None:
            sides.append((self.failing_value, self.failing_result))
        # Each line has a label and a metric. Only a target's label differs from its metric.
        lines = [(str(target), target.metric.name) for target in self._targets]
        costs = [name for name in self._costs if name not in dict(lines).values()]
        lines += [(name, name) for name in dict.fromkeys((*costs, *(metrics or ())))]
        rows = [[self.vary, *(_shown(value, 10) for value, _ in sides), ""]]
        for label, name in lines:
            verdict = "fails" if name in self.decided_by and label != name else ""
            rows.append([label, *(_cell(result, name) for _, result in sides), verdict])
        heading = table.heading(self.result, [name for _, name in lines])
        notes = (self.result._alert, *self.notes, *self.result.notes)
        parts = [
            printable(f"{self.vary} = {_shown(self.value, 8)}{self._window()}  ({heading})"),
            table.aligned(rows),
            table.notes(dict.fromkeys(note for note in notes if note is not None)),
        ]
        return "\n\n".join(filter(None, parts))

    def _window(self) -> str:
        if self._between is None:
            return ""
        first, last = self._between
        backlog = f", with {_shown(self._start, 15)} present at time 0" if self._start else ""
        return f" between times {first:.10g} and {last:.10g}{backlog}"

    def __repr__(self) -> str:
        return self._text()


def _shown(value: Any, digits: int) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {count}" for name, count in value.items())
    return f"{value:.{digits}g}"


def _cell(result: Result, name: str) -> str:
    return f"{result[name]:.6g} {table._margin(result, name)}".rstrip()
