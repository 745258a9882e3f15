"""The chart of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.plotting import PlotAccessor

from .._results.axes import checked_axes
from .._text import chart_text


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
            return self._with_plain_names(super().__call__(*values, **options))
        ax, table = checked_axes(options.get("ax")), self._with_text_labels()
        across = max(self._names, key=lambda name: table[name].nunique())
        others = [name for name in self._names if name != across]
        for point, rows in table.groupby(others) if others else [((), table)]:
            where = [f"{name} {value}" for name, value in zip(others, point, strict=True)]
            for metric in self._metrics:
                label = chart_text(", ".join([metric, *where]))
                ax.plot(rows[across], rows[metric], marker=".", label=label)
        ax.set_xlabel(chart_text(across))
        ax.grid(visible=True, alpha=0.3)
        ax.legend()
        return ax

    def _with_plain_names(self, drawn: Any) -> Any:
        """Keeps the names of columns as text in a chart that pandas drew, on one or many axes."""
        from matplotlib.text import Text

        for ax in np.ravel(drawn):
            for text in ax.findobj(Text) if hasattr(ax, "findobj") else ():
                if text.get_text() in self._table:
                    text.set_text(chart_text(text.get_text()))
        return drawn

    def _with_text_labels(self) -> pd.DataFrame:
        """The table with text for those values of the grid that are no numbers, as speeds are."""
        texts = {
            name: self._table[name].map(str)
            for name in self._names
            if not pd.api.types.is_numeric_dtype(self._table[name])
        }
        return pd.DataFrame({**self._table, **texts})
