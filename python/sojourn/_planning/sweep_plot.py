"""The chart of a sweep."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from pandas.plotting import PlotAccessor

from .._results.plot import new_axes


class SweepPlot(PlotAccessor):
    """pandas' own `plot`, which knows the axes of a sweep when it is told nothing else."""

    def __init__(self, table: pd.DataFrame, names: Sequence[str], metrics: Sequence[str]) -> None:
        super().__init__(table)
        self._table, self._names, self._metrics = table, list(names), list(metrics)

    def __call__(self, *values: Any, **options: Any) -> Any:
        if (
            values
            or options.keys() - {"ax"}
            or not {*self._names, *self._metrics} <= {*self._table}
        ):
            return super().__call__(*values, **options)
        ax, across = options.get("ax") or new_axes(), max(self._names, key=self._distinct)
        others = [name for name in self._names if name != across]
        for point, rows in self._table.groupby(others) if others else [((), self._table)]:
            where = [f"{name} {value}" for name, value in zip(others, point, strict=True)]
            for metric in self._metrics:
                ax.plot(rows[across], rows[metric], marker=".", label=", ".join([metric, *where]))
        ax.set_xlabel(across)
        ax.grid(visible=True, alpha=0.3)
        ax.legend()
        return ax

    def _distinct(self, name: str) -> int:
        return self._table[name].nunique()
