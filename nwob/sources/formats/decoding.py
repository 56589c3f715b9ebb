"""From bytes to text. Nothing is guessed: a character that cannot be known becomes UNKNOWN, which readers refuse."""

import codecs

from nwob.errors import InputError

UNKNOWN = "\ufffd"
SNIFF_BYTES = 1 << 20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The register's header is known, so its bytes tell which Polish code page a file is in.
_POLISH_CODE_PAGES = ("cp1250", "iso8859-2", "mac-latin2", "cp852")
_REGISTER_WORDS = ("miejscowość", "ważności", "dł geogr")


def _unambiguous_character(error: UnicodeError) -> tuple[str, int]:
    """Keep a byte, such as the degree sign, that the Western and Central European code pages agree on."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    readings = {byte.decode(page, "replace") for page in ("cp1250", "cp1252", "iso8859-2")}
    return readings.pop() if len(readings) == 1 else UNKNOWN, error.start + 1


codecs.register_error("nwob-unambiguous", _unambiguous_character)


def _is_utf8(head: bytes) -> bool:
    """A stray byte does not change that, where most other characters beyond ASCII are sound UTF-8."""
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    strays = len(text) - len(text.encode(errors="ignore").decode())
    return 5 * strays <= len(text) - len(text.encode("ascii", "ignore"))


def choose_codec(head: bytes, declared: str | None = None) -> tuple[str, str]:
    """The encoding and error handler for a file that starts with `head`."""
    if declared:
        try:
            b"a".decode(declared, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"There is no encoding called {declared!r}. Try cp1250 or cp1252.") from None
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding, "replace"
    start = head[:400]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[0::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes) > 0:
            return encoding, "replace"
    if _is_utf8(head) and not (declared and head.isascii()):
        return "utf-8", "replace"
    if declared:
        return declared, "replace"
    for word in _REGISTER_WORDS:
        for page in _POLISH_CODE_PAGES:
            if word in head[:20_000].decode(page, "replace").lower():
                return page, "replace"
    return "ascii", "nwob-unambiguous"


def decode(content: bytes, declared: str | None = None) -> str:
    """A whole file's text, without a byte order mark or padding. `declared` is the user's code page."""
    return content.decode(*choose_codec(content, declared)).lstrip("\ufeff").rstrip("\x1a\0")
