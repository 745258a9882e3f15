import pytest


def approx(expected, rel=None, abs=0, nan_ok=False):
    """As pytest's, without the absolute tolerance of 1e-12 that lets any small number pass."""
    if rel is None:
        rel = 0 if abs else 1e-6
    return pytest.approx(expected, rel=rel, abs=abs, nan_ok=nan_ok)  # noqa: TID251
