"""Logs that count the tokens of a language model's requests."""

from . import documents, tables

FORMATS = (*documents.FORMATS, *tables.FORMATS)
