"""From bytes to text."""

import codecs
import re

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
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY.findall(text))
    if not strays:
        return text, None
    _refuse_binary(text)
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * strays:
        return _STRAY.sub(_as_western, text), None  # UTF-8, edited in a legacy program
    western = data.decode("cp1252", "replace")
    # Detectors do badly on the few accents of a table, so the usual case goes first.
    if not _NOT_WESTERN.search(western):
        return western, None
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
        raise DataError(
            f"The file is not valid {encoding} ({error}). Pass another encoding=, or "
            "save the file again as UTF-8."
        ) from None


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


def _refuse_binary(text: str) -> None:
    start = text[:4000]
    if 50 * len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > len(start):
        raise DataError(
            "The file is neither text nor a workbook. Unpack it if it is compressed, "
            "or export the table as CSV."
        )


def _detect(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits and separators say nothing about a code page, and drown what does.
    cells = re.split(rb'[,;\t\r\n"]+', data[:1_000_000])
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    best = from_bytes(sample, cp_isolation=_CODE_PAGES.split()).best()
    return best.encoding if best and sample else "cp1252"
