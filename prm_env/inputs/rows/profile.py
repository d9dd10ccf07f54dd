"""What a column's name and values say about it, before it has a role."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from prm_env.checks import Floats
from prm_env.tables.numerals import MISSING, readings
from prm_env.tables.table import Table

_SAMPLE = 200
_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)|(?<=\d)(?=\D)")
_UNITS = ("dbm", "dbw", "mhz", "ghz", "deg", "gr", "mw", "ft", "w", "m", "°", "%")
VOCABULARY = tomllib.loads(Path(__file__).with_name("vocabulary.toml").read_text("utf-8").replace("\n|", "|"))
IDENTIFIER = r"(\b|site|nb)id\b|pci|psc|cell|\b[en]?cg?id?\b|cgi|ident|code|sector|node|\b[eg] ?nb|name"
PCI = r"pci|psc|phy.*(cell|id)"


def words(name: str) -> list[str]:
    """The words of a column name in lower case, without accents or punctuation."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain.casefold())


def key(name: str) -> str:
    return "".join(words(name))


@dataclass(frozen=True)
class Profile:
    """A summary of one column's name and values.

    Attributes:
        tokens: the words of its name, also parted as in NRxLev1: n, rx, lev, 1.
        texts: a sample of its distinct fields, spread over the file, without those that mean "no value".
        numbers: those of them that are numbers.
        distinct: how many different fields it has, blanks aside.
    """

    name: str
    tokens: tuple[str, ...]
    texts: list[str]
    numbers: Floats
    distinct: int

    @classmethod
    def of(cls, table: Table, column: int) -> Self:
        codes = pd.unique(table.codes[:, column])
        sample = table.texts[codes[:: len(codes) // _SAMPLE + 1]]
        texts = [text for text in sample if text.lower() not in MISSING]
        # A guess at the decimal mark will do here. Reading the column settles it, or asks.
        point, comma = np.reshape([readings(text, _UNITS) for text in texts], (-1, 2)).T
        first, second = (comma, point) if table.separator != "," and "," in "".join(texts) else (point, comma)
        numbers: Floats = np.where(np.isnan(first), second, np.asarray(first))
        name = table.header[column]
        tokens = tuple(words(_JOINT.sub(" ", name[:200])))
        return cls(name, tokens, texts, numbers[np.isfinite(numbers)], len(codes) - len(sample) + len(texts))

    def says(self, pattern: str) -> bool:
        """Whether the name holds this pattern, with its words apart or joined."""
        return any(re.search(pattern, joint.join(self.tokens)) for joint in (" ", ""))

    @property
    def unrelated(self) -> bool:
        """Whether the name says that it holds something that is never read."""
        return bool(re.search(VOCABULARY["unrelated"], " ".join(self.tokens)))

    @property
    def anonymous(self) -> bool:
        """Whether the name says nothing that is known, so that only the values can speak."""
        return not (self.unrelated or self.says(IDENTIFIER))

    @property
    def numeric(self) -> bool:
        return 0 < 2 * len(self.numbers) >= len(self.texts)

    @property
    def whole(self) -> bool:
        return self.numeric and not (self.numbers % 1).any()

    @property
    def median(self) -> float:
        """Of the distinct numbers."""
        return float(np.median(self.numbers))

    @property
    def counts_rows(self) -> bool:
        """Whether its numbers go up one by one, as an index does."""
        steps = np.diff(self.numbers)
        return self.whole and len(steps) > 1 and bool((steps == self.distinct // _SAMPLE + 1).all())

    def within(self, low: float, high: float) -> bool:
        """Whether it holds numbers, and all but a stray twentieth lie in this span."""
        return self.numeric and bool(((self.numbers >= low) & (self.numbers <= high)).mean() >= 0.95)

    @property
    def decimals(self) -> int:
        """How many decimals its finer half has, up to 5."""
        exact = (np.abs(self.numbers - self.numbers.round(places)) < 1e-9 for places in range(5))
        return sum(2 * same.sum() <= len(same) for same in exact) if self.numeric else 0

    @property
    def like_degrees(self) -> bool:
        """Finely written numbers that hardly vary, as those of a town or a region do."""
        if not self.within(-180, 180) or self.decimals < 2:
            return False
        spread = np.subtract(*np.percentile(self.numbers, [75, 25]))
        return bool(spread < (10 if self.decimals > 3 else 0.2))

    @property
    def like_coordinate(self) -> bool:
        """Like degrees, and far too steady for levels that are merely written with many decimals."""
        return self.like_degrees and self.decimals > 2 and bool(np.std(self.numbers) < 1.5)
