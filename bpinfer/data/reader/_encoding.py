"""From bytes to text."""

import codecs
import re
from contextlib import suppress

from bpinfer._messages import Remedy
from bpinfer.data.reader._grid import refusal
from bpinfer.exceptions import DataError

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1250 cp1251 cp1252 cp1253 cp1254 cp1255 cp1256 cp1257 mac_roman cp850 "
    "gb18030 big5 cp932 cp949"
)
_STRAY = re.compile("[\udc80-\udcff]")
# What another script, or another code page, looks like when read as cp1252.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[a-z][À-ÞŠŽŒŸ]|[\ufffd¤¦¨¬¯ƒ\xb8\u02c6\u02dc]"
    r"|[A-Za-z][¡-¬¯-³µ¶¹-¿‡‰][a-z]"
    r"|(?<![A-Za-z\x80-\uffff])[À-ÿ]{2,}(?![A-Za-z\x80-\uffff])"
)


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """Return the text, and the name of its encoding if that was a guess."""
    encoding = encoding or _wide_encoding(data)
    if encoding:
        return _decode_as(data, encoding), None
    with suppress(UnicodeError):
        return _not_binary(data.decode("utf-8")), None
    text = _not_binary(data.decode("utf-8", "surrogateescape"))
    strays = len(data) - len(text.encode("utf-8", "ignore"))
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * strays:
        return _STRAY.sub(_as_western, text), None  # UTF-8, edited in a legacy program
    text = data.decode("cp1252", "replace")
    # Detectors do badly on the few accents of a table, so the usual case goes first.
    if not _NOT_WESTERN.search(_accented(data).decode("cp1252", "replace")):
        return text, None
    guess = _detect(data)
    return data.decode(guess, "replace"), guess


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise DataError(
            f"There is no encoding {encoding!r}. Use a name like 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        problem = f"The file is not valid {encoding} ({error}). Pass another "
        remedy = ", or save the file again as UTF-8."
        raise refusal(problem, Remedy("encoding"), remedy) from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by its mark or by the zero byte beside each digit."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[:2000:2], data[1:2000:2]
    if 2 * odd.count(0) > len(odd) > 10 * even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) > 10 * odd.count(0):
        return "utf-16-be"
    return None


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _not_binary(text: str) -> str:
    start = text[:4000]
    if 50 * len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) + 50:
        raise DataError(
            "The file is neither text nor a workbook, nor any other kind of table "
            "that can be read. Export the table as CSV."
        )
    return text


def _accented(data: bytes) -> bytes:
    """The first cells beyond ASCII: digits say nothing, and drown what does."""
    start = re.search(rb"[\x80-\xff]", data)
    first = max(start.start() - 100, 0) if start else 0
    cells = re.split(rb'[,;\t\r\n"]+', data[first : first + 1_000_000])
    return b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))


def _detect(data: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(_accented(data), cp_isolation=_CODE_PAGES.split()).best()
    return best.encoding if best else "cp1252"
