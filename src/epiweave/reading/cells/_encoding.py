"""From bytes in any encoding to UTF-8."""

import codecs
import re
from itertools import islice

from epiweave._errors import InputError, listing
from epiweave.data import Notes

# The UTF-32 marks come first because one of them starts with a UTF-16 mark.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850"]
_OTHER_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
# The letters beyond ASCII of one language or a few. The right code page stays within one set.
_ALPHABETS = [
    "äöüßàâæçéèêëîïôœùûÿ",
    "áàâãçéèêíïñóòôõúüºª",
    "àèéìíòóùúäöü",
    "åäöæøéáðíóúýþ",
    "ąćęłńóśźż",
    "áäčďéěíĺľňóôŕřšťúůýž",
    "áéíóöőúüű",
    "ăâîşţ",
    "čćđšž",
    "çğiöşüâîû\u0131\u0307",
    "āąčēęėģīįķļņšūųžõäöü",
]
_PUNCTUATION = "\xa0–—’“”„«»°€§©®µ·…\u2018"
_SAMPLE_BYTES = 4096
_SAMPLE_WORDS = 20_000
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def to_utf8(content: bytes, encoding: str | None, notes: Notes) -> tuple[bytes, str]:
    """Return the text as UTF-8 without a byte-order mark, and the encoding that it had."""
    encoding = encoding or _evident_encoding(content)
    if encoding is None and content.isascii():
        return content, "utf-8"
    if encoding is None:
        text, encoding = _guess(content, notes)
    else:
        text = _decode(content, encoding)
    return text.encode(errors="replace").removeprefix(codecs.BOM_UTF8), encoding


def _evident_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    head = content[:_SAMPLE_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError("This is not text. Give CSV or similar, a spreadsheet, Parquet or npy.")
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError as error:
        raise InputError(f"Unknown --encoding {encoding!r}. Try utf-8 or cp1252.") from error
    except ValueError as error:
        raise InputError(
            f"The text is not {encoding} ({error}). Name its encoding with --encoding."
        ) from error


def _guess(content: bytes, notes: Notes) -> tuple[str, str]:
    try:
        return content.decode(), "utf-8"
    except UnicodeDecodeError:
        pass
    words = _foreign_words(content)
    if sum(_fits(word, "utf-8") for word in words) * 2 >= len(words):
        text = content.decode(errors="surrogateescape")
        notes.warn("A few bytes are not UTF-8, and were read as cp1252. Check the labels.")
        return _STRAY_BYTE.sub(_as_western, text), "utf-8"
    encoding = _code_page(words)
    examples = listing(word.decode(encoding, "replace") for word in words[:3])
    text = _decode(content, encoding)
    notes.warn(
        f"The text is not UTF-8, and was read as {encoding}, which gives {examples}. "
        "If that is wrong, name the encoding with --encoding."
    )
    return text, encoding


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _foreign_words(content: bytes) -> list[bytes]:
    """Return the distinct runs of letters that hold bytes beyond ASCII."""
    runs = (match[0] for match in re.finditer(rb"[@-{}-\xff]+", content))
    foreign = islice((run for run in runs if not run.isascii()), _SAMPLE_WORDS)
    return list(dict.fromkeys(foreign))


def _fits(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(words: list[bytes]) -> str:
    sample = b" ".join(words)
    # A few place names are too little for statistics on Latin text; an alphabet does better.
    latin = min(_fitting(sample, _LATIN_PAGES), key=lambda page: _oddness(sample.decode(page)))
    sparse = len(re.findall(rb"[\x80-\xff]{3}", sample)) * 4 < len(words)
    if sparse and _oddness(sample.decode(latin)) <= len(words) / 2:
        return latin
    from charset_normalizer import from_bytes

    pages = _fitting(sample, _OTHER_PAGES)
    # Any byte decodes to a half-width kana in cp932, but hardly any real name has one.
    pages = [page for page in pages if not re.search("[\uff61-\uff9f]", sample.decode(page))]
    plausible = [latin] if _oddness(sample.decode(latin)) <= len(words) or not pages else []
    best = from_bytes(sample, cp_isolation=pages + plausible).best()
    return best.encoding if best else latin


def _fitting(content: bytes, encodings: list[str]) -> list[str]:
    return [encoding for encoding in encodings if _fits(content, encoding)]


def _oddness(text: str) -> int:
    """Count the signs of a wrong code page: foreign letters, and capitals inside words."""
    letters = [char for char in text.lower() if not char.isascii() and char not in _PUNCTUATION]
    foreign = min(sum(char not in alphabet for char in letters) for alphabet in _ALPHABETS)
    inside = re.findall(r"(?<=[a-z])[^\x00-\x7f](?=[a-z])", text)
    # The Icelandic thorn starts words; inside one, it is a Turkish letter misread.
    return foreign + sum(c == "þ" or not (c.islower() or c in "’–\xa0") for c in inside)
