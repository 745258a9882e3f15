"""Reports and charts as files. Each appears whole or not at all.

A report replaces only an earlier report, and a chart only an earlier chart.
"""

import io
import os
from pathlib import Path
from typing import Any

from .._errors import ModelError
from .html import OPENING

_MARK = "Drawn by sojourn"
_CHART_KEYS = {"png": "Software", "svg": "Description", "pdf": "Creator"}
_LONGEST_CHART = 2**26


def check_destination(path: Path, is_chart: bool = False) -> None:
    """Raises unless the path is free, or holds an empty file or an earlier one of this kind."""
    if is_chart and path.suffix[1:].lower() not in _CHART_KEYS:
        raise ModelError(f"cannot write a chart as {path}; the name must end in .png, .svg or .pdf")
    try:
        if not path.parent.is_dir():
            raise ModelError(f"cannot write {path}: there is no folder {path.parent}")
        if not path.exists():
            return
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_LONGEST_CHART if is_chart else len(OPENING))
            if not head or (_MARK if is_chart else OPENING).encode() in head:
                return
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None
    kind = "chart" if is_chart else "report"
    raise ModelError(
        f"{path} exists and is not a {kind} of sojourn's. Give another name, or remove it"
    )


def write_page(page: str, path: str | os.PathLike[str]) -> None:
    _write(page.encode(), Path(path).expanduser(), is_chart=False)


def write_chart(ax: Any, path: Path) -> None:
    check_destination(path, is_chart=True)
    form, content = path.suffix[1:].lower(), io.BytesIO()
    ax.figure.savefig(content, format=form, dpi=150, metadata={_CHART_KEYS[form]: _MARK})
    _write(content.getvalue(), path, is_chart=True)


def _write(content: bytes, path: Path, is_chart: bool) -> None:
    check_destination(path, is_chart)
    path = path.resolve()
    draft = path.with_name(f".sojourn-{os.getpid()}.tmp")
    try:
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror}") from None
