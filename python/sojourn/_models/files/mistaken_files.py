"""Telling a user who gave a log, or another kind of file, in place of a model file."""

import re

from ..._errors import ModelError
from ..._text import sniff_encoding

_SIGNATURES = {
    b"\x1f\x8b": "compressed with gzip",
    b"BZh": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"PK\x03\x04": "a zip archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook",
    b"PAR1": "a Parquet table",
    b"ARROW1": "an Arrow table",
    b"%PDF": "a PDF document",
}
_HEAD = 4096
_KEYS = "model|law|network|arrivals|service|servers|classes|stations|branches"
# A line such as `servers = 4` or `[service]`. A log's `service=db took=3` goes on after its value.
_TOML_LINE = re.compile(
    rf"""^[ \t]*(?:(?:{_KEYS})[\w.]*[ \t]*[=:][ \t]*(?:[{{\[].*|\S+[ \t]*(?:\#.*)?)$"""
    rf"""|\[\[?(?:{_KEYS})[^\]\n]*\]\]?[ \t]*$)""",
    re.MULTILINE | re.IGNORECASE,
)
_JSON_KEY = re.compile(r"""["']?\b(?:model|law|network|arrivals)["']?\s*:""", re.IGNORECASE)
_JSON_RECORDS = re.compile(r"\A\s*(?:\[\s*\{|\{.*\}[ \t]*\n\s*\{)")


def require_plain_text(data: bytes, name: str) -> None:
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise _not_a_model(name, f"it is {kind}")
    head = data[:_HEAD]
    control_codes = len(re.findall(rb"[\x00-\x08\x0e-\x19]", head))
    if sniff_encoding(head) == "utf-8" and control_codes > len(head) / 50:
        raise _not_a_model(name, "it is binary")


def require_signs_of_a_model(text: str, name: str) -> None:
    """Raises if a text that failed as a model was never meant as one, so has no line to mend."""
    if _JSON_RECORDS.match(text):
        raise _not_a_model(name, "it is a series of JSON records")
    is_json = text.lstrip().startswith(("{", "//", "/*"))
    if text.strip() and not (_JSON_KEY if is_json else _TOML_LINE).search(text):
        raise _not_a_model(name, 'it has no key "model"')


def _not_a_model(name: str, reason: str) -> ModelError:
    from shlex import quote

    return ModelError(
        f"{name} is not a model file: {reason}. A model file is plain TOML or JSON, with a key "
        f'such as model = "queue". If this is a log, run: sojourn analyze {quote(name)}'
    )
