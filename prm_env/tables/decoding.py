"""From bytes to text."""

import re

import cchardet

from prm_env.errors import InputError
from prm_env.tables.report import Report, quoted
from prm_env.tables.source import Source

FORMATS = "Tables are read from CSV, TSV, xlsx, GeoJSON, KML and KMZ."
_MARKED = ("UTF-8-SIG", "UTF-16", "UTF-32")


def decode(source: Source, encoding: str | None, report: Report) -> str:
    """The file's text. `encoding` overrules the detector, but no byte-order mark: it holds for all tables."""
    name, found = source.name, cchardet.detect(source.content)["encoding"] or "UTF-8"
    chosen = found if found in _MARKED else encoding or found
    remedy = "Save it as UTF-8, or name its code page with --encoding, such as cp1252 or utf-16-le."
    refusal = InputError(f"{name} is not a text file in {chosen}. {remedy} {FORMATS}")
    try:
        text = source.content.decode(chosen)
    except (LookupError, UnicodeDecodeError):
        raise refusal from None
    if "\0" in text[:2] or len(re.findall(r"[\x01-\x08\x0e-\x19]", top := text[:10_000])) > len(top) / 100:
        raise refusal
    if not encoding and chosen not in ("ASCII", "UTF-8", *_MARKED):
        example = quoted(word[0] if (word := re.search(r"\w{0,20}[^\x00-\x7f]\w*", text)) else text)
        report.warn(f"{name} is not Unicode, and was read as {chosen}. Is {example} wrong? {remedy}")
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    return text.replace("\0", " ").rstrip("\x1a")
