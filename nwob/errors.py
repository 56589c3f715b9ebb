"""The errors nwob raises on purpose. Each message names the cause and the remedy."""

import difflib
import re
import unicodedata
from collections.abc import Iterable


class NwobError(Exception):
    """Something went wrong that is not a fault in nwob itself."""


class InputError(NwobError, ValueError):
    """A setting or a file cannot be used."""


class RemoteError(NwobError):
    """A server could not be reached, or answered with something unusable."""


_UNDECOMPOSABLE = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "ı": "i", "æ": "ae"})


def fold(text: str) -> str:
    """Reduce a name to lower-case words without accents or punctuation, for comparing."""
    decomposed = unicodedata.normalize("NFKD", text.casefold().translate(_UNDECOMPOSABLE))
    plain = "".join(char for char in decomposed if not unicodedata.combining(char))
    return " ".join(re.findall(r"[^\W_]+", plain))


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, with a leading space; empty if none is near."""
    by_folded = {fold(choice): choice for choice in choices}
    nearest = difflib.get_close_matches(fold(word), by_folded, n=1, cutoff=0.6)
    return f" Did you mean {by_folded[nearest[0]]}?" if nearest else ""


def redact(text: str) -> str:
    """Hide the credentials of every URI in a text."""
    text = re.sub(r"(://[^\s:/@]*):\S*@", r"\1:***@", text)
    return re.sub(r"(?i)\b(password|passwd|pwd|token|secret|api_?key|key)=[^\s&'\"]+", r"\1=***", text)
