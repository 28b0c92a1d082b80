"""Text in whatever encoding it was saved, as UTF-8."""

import codecs
import logging
import re

from ringfence.files.disk.source import Source
from ringfence.model.errors import InputError, quoted, warn

_log = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark starts like UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_SAMPLE_LINES = 1000  # Plenty for a guess, which is slow.
_FEW_WORDS = 20  # Too few for statistics to tell code pages apart.
_BLOCK_BYTES = 2**20


def as_utf8(source: Source) -> bytes:
    """Valid UTF-8 with no byte-order mark. A code page has to be guessed, and a warning says so."""
    if is_utf8(source.data) and not source.data.startswith(codecs.BOM_UTF8):
        return source.data
    declared = evident_encoding(source.data)
    try:
        text = source.data.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared or _is_mostly_utf8(source.data):
            line = source.data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{source.label}, line {line}: the text is damaged or mixes encodings; "
                "retype that line and save the file as UTF-8."
            ) from None
        text = _decode_by_guess(source)
    else:
        _log.info("%s is encoded in %s.", source.label, declared or "utf-8")
    return text.lstrip("\ufeff").encode()


def is_utf8(data: bytes) -> bool:
    """Checked in blocks, because the whole text may take four times the memory of its bytes."""
    if b"\0" in data:
        return False
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _BLOCK_BYTES):
            decoder.decode(data[start : start + _BLOCK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    start = data[:200]
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if abs(even - odd) > len(start) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    invalid = text.count("\ufffd")
    valid = len(text) - len(text.encode("ascii", "ignore")) - invalid
    return valid > 2 * invalid


def _decode_by_guess(source: Source) -> str:
    for encoding in _likely_code_pages(source.data):
        try:
            text = source.data.decode(encoding)
        except UnicodeDecodeError:
            continue
        example = re.search(r"[A-Za-z]{0,20}[^\x00-\x7f]\w{0,20}", text)
        warn(
            f"{source.label} is not UTF-8, so it was read as Windows code page {encoding}. "
            f"If {quoted(example[0] if example else text)} looks wrong, save the file as UTF-8."
        )
        return text
    raise InputError(f"{source.label} is not text in a known encoding; save it as CSV in UTF-8, or as xlsx.")


def _likely_code_pages(data: bytes) -> list[str]:
    if b"\0" in data:
        return []
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:_SAMPLE_LINES])
    # Lone accents among Latin letters are too little for statistics, and are most often Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return ["cp1252", "cp1250"]

    # A few short names fit East Asian code pages by chance; capitals in the right places rule those out.
    words = [word.decode("cp1251", "replace") for word in re.findall(rb"[\x80-\xff]{2,}", sample)]
    if 0 < len(words) < _FEW_WORDS and all(word.isalpha() and word[1:].islower() for word in words):
        return ["cp1251", "cp1252"]

    from charset_normalizer import from_bytes

    return [*(match.encoding for match in from_bytes(sample, cp_isolation=_CODE_PAGES)), "cp1252"]
