"""Numbers as people and programs write them."""

import math
import re
import unicodedata
from collections.abc import Collection

# What programs write where they have no value, in lower case.
MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "−", ".", "?", "\\n", "[]", "nan", "-nan", "nil", "null", "none"}
    | {"na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "<missing>", "<undefined>", "missing", "unknown"}
)


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+|\d+)"
    return re.compile(rf"(?ai)[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?")


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")
_FROM_POINT, _FROM_COMMA = str.maketrans("", "", ", '’"), str.maketrans(",", ".", ". '’")
_PLAIN = re.compile(r"-?\d+(?:\.(?:\d{1,2}|\d{4,}))?", re.ASCII)
_SEXAGESIMAL = re.compile(
    r"([nsew-]?) *(\d{1,3}(?:\.\d+)?) *°? *(?:(?<=[° ])(\d\d?(?:\.\d+)?) *['′’] *"
    r"(?:(\d\d?(?:\.\d+)?) *(?:\"|''|′′|”))?)? *([nsew]?)"
)
_WKT = re.compile(r"(?i)(?:srid=\d+; *)?(?:multi)?point *z?m? *\(+ *([-+\d.e]+)[ ,]+([-+\d.e]+)[-+\d.e ]*\)+")
_JSON_POINT = re.compile(r"\{.*coordinates['\"]: *[(\[] *([-+\d.e]+), *([-+\d.e]+)[^{}]*\}", re.DOTALL)
_NAMED = re.compile(r"['\"](lon|lng|lat)\w*['\"] *: *['\"]?([-+\d.e]+)", re.IGNORECASE)
# 51N20'43" and 51:20:43N or 51 20 43 N, which are rewritten as 51°20'43"N.
_INFIX = re.compile(r"(\d{1,3})([nsew]) *(\d.*['\"′”])")
_UNMARKED = re.compile(
    r"(?=.*[nsew])([nsew]? *\d{1,3})[-:d ] *(\d\d?)[-:m ] *(\d\d?(?:\.\d+)?)(?:s(?= *[nsew]))?( *[nsew]?)"
)
# Between two numbers, the least ambiguous first: a comma may be a decimal mark, and a space part of 52° 30'.
_BETWEEN = (r"[;|/]", r",\s", r"(?<=[NSEWnsew])[\s,]+(?=[-\d])", r"\s+(?=[NSEW])", ",", r"\s+")


def readings(text: str, suffixes: Collection[str] = ()) -> tuple[float, float]:
    """The value with a decimal point, and with a decimal comma; NaN where it cannot be read so.

    `suffixes` are the units, in lower case, that may follow the number.
    """
    if _PLAIN.fullmatch(text):
        return float(text), math.nan if "." in text else float(text)
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    for suffix in suffixes:
        if text.lower().endswith(suffix):
            text = text[: -len(suffix)].rstrip()
            break
    return (
        float(text.translate(_FROM_POINT)) if _POINT.fullmatch(text) else math.nan,
        float(text.translate(_FROM_COMMA)) if _COMMA.fullmatch(text) else math.nan,
    )


def is_number(text: str) -> bool:
    return not all(map(math.isnan, readings(text)))


def pair(text: str) -> tuple[str, str] | None:
    """The two numbers or angles in one field, as written: `47.3, 8.5`, `[8.5 47.3]`, `POINT (8.5 47.3)`."""
    if len(text) > 200 or is_number(text):
        return None
    text = re.sub(r"\s", " ", text)
    if point := _WKT.fullmatch(text) or _JSON_POINT.fullmatch(text):
        return point[1], point[2]
    if len(named := {key.lower() == "lat": value for key, value in _NAMED.findall(text)}) == 2:
        return named[False], named[True]
    for between in _BETWEEN:
        parts = [part.strip() for part in re.split(between, text.strip("()[] "))]
        if len(parts) == 2 and all(is_number(p) or degrees(p, "nsew") > -math.inf for p in parts):
            return parts[0], parts[1]
    return None


def is_value(text: str) -> bool:
    """Whether a field is a number, a percentage or a point, and so is no label."""
    return is_number(text.rstrip("% ")) or is_point(text)


def is_point(text: str) -> bool:
    """Whether a field is two coordinates. Two small whole numbers, as in 3/12, are something else."""
    fine = re.search(r"\d[.,°]\d.*\d[.,°]\d|\d{5}\D+\d{5}|^point", text[:200], re.IGNORECASE)
    return bool(fine and pair(text))


def degrees(text: str, hemispheres: str) -> float:
    """A coordinate such as 52°30'12"N or 13.4 E; NaN if it is none. `hemispheres` is "ns" or "ew"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace(",", ".")
    for spelling, usual in ((_INFIX, r"\1°\3\2"), (_UNMARKED, "\\1°\\2'\\3''\\4")):
        text = found.expand(usual) if (found := spelling.fullmatch(text)) else text
    match = _SEXAGESIMAL.fullmatch(text)
    if not match:
        return math.nan
    side, (whole, minutes, seconds) = match[1] + match[5], (float(match[i] or 0) for i in (2, 3, 4))
    if side not in ("", "-", *hemispheres) or max(minutes, seconds) >= 60:
        return math.nan
    return (whole + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "s", "w") else 1)
