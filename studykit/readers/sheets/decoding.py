"""From bytes to text: marks, UTF-16 with or without one, and Windows code pages."""

from __future__ import annotations

import codecs
import re
import unicodedata

from studykit.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
WESTERN = "cp1252"
_CODE_PAGES = ["cp1250", "cp1251", WESTERN, "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp932", "cp949", "cp950", "gb18030", "cp850", "mac_roman"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
# Western text has an accent here and there. Other scripts, read as Western, give runs of them,
# and Central European letters give symbols inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{3}|[A-Za-z][¡-©«¬®¯¶¸¹»-¿³†-‰‹›€™ƒ„‚][A-Za-z]|[£¥][a-z]"
)
SNIFF_BYTES = 65_536


def encoding_of(head: bytes) -> str | None:
    """The encoding that a file's first bytes show. None if they are not text."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        mostly_zero = head[high::2].count(0) > 0.7 * len(head[high::2])
        if mostly_zero and len(_CONTROL.findall(head[low::2])) <= len(head) // 200:
            return encoding
    return None if _CONTROL.search(head.rstrip(b"\0")) else "utf-8"


def decode(content: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed. `encoding` replaces the guess."""
    shown = encoding_of(content[:SNIFF_BYTES])
    if shown is None:
        raise InputError("this is not a text file, nor a table in a known format.")
    guessed = None
    try:
        text = content.decode(encoding if encoding and shown == "utf-8" else shown)
    except UnicodeError as error:
        if encoding or shown != "utf-8":
            raise InputError(
                f"this is not valid {encoding or shown} text. Save it again as UTF-8."
            ) from error
        guessed = _code_page(content)
        text = content.decode(guessed, errors="replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r\r\n|\r\n?", "\n", text)), guessed


def _code_page(content: bytes) -> str:
    telling = b"\n".join([line for line in content.splitlines() if _NOT_ASCII.search(line)][:2000])
    western = telling.decode(WESTERN, errors="replace")
    if "\ufffd" not in western and not _NOT_WESTERN.search(western):
        return WESTERN
    from charset_normalizer import from_bytes

    best = from_bytes(telling, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else WESTERN
