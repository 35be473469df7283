"""The one place that opens and decodes a file."""

import codecs
import gzip
import io
import re
import zlib
from contextlib import suppress
from itertools import islice
from pathlib import Path

from optinet.errors import InputError

MAX_BYTES = 256 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)["']""")
_DOT_IN_LATIN_1 = re.compile(rb'(?i)charset\s*=\s*"?(?:latin-?1|iso-8859-1)\b')
# Windows's code pages, in order of preference among those that fit equally well.
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")
_CODE_FENCE = re.compile(r"^```.*", re.MULTILINE)


def file_error(path: Path, problem: str, line: int | None = None) -> InputError:
    """An error that names the file and, if known, the line."""
    place = f"{path}, line {line}" if line else str(path)
    return InputError(" ".join(f"{place}: {problem}".splitlines()))


def quoted(text: object) -> str:
    """A piece of a file, short enough for a message."""
    shown = str(text)
    return repr(shown if len(shown) <= 40 else f"{shown[:39]}…")


def suffix(path: Path) -> str:
    """The file's extension in lower case, looking past `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """The file's text, with "\\n" for every line end."""
    return decode(path, read_bytes(path, limit))


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            is_gzipped = file.peek(2).startswith(b"\x1f\x8b")
            data = (gzip.GzipFile(fileobj=file) if is_gzipped else file).read(limit + 1)
    except FileNotFoundError:
        raise file_error(path, "there is no such file; check the name and the folder") from None
    except IsADirectoryError:
        raise file_error(path, "this is a folder; name a file in it") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise file_error(path, "the gzip data is damaged or cut short; copy it again") from None
    except (OSError, ValueError) as error:
        raise file_error(path, f"the file cannot be opened ({error}); check the path") from None
    if len(data) > limit:
        problem = f"the file's content is past the limit of {limit // 2**20} MiB"
        raise file_error(path, f"{problem}; use a smaller file")
    return data


def code_page(data: bytes) -> str | None:
    """The legacy code page that fits `data` best, or None if it is Unicode or none fits.

    Digits and separators are the same in all of them, so a wrong choice can only misspell names.
    """
    if _encoding(data) != "utf-8" or data.startswith(codecs.BOM_UTF8) or b"\0" in data[:4096]:
        return None
    with suppress(UnicodeDecodeError):
        data.decode()
        return None
    if _DOT_IN_LATIN_1.search(data[:4096]):
        return "latin-1"
    # Mostly valid UTF-8 is a damaged file, which `decode` refuses with its line.
    text = data.decode(errors="replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text[: 2**20])) > text.count("\ufffd"):
        return None
    from charset_normalizer import from_bytes

    sample = islice((line for line in io.BytesIO(data) if not line.isascii()), 200)
    matches = from_bytes(b"".join(sample), cp_isolation=_CODE_PAGES, threshold=0.5)
    ranks = [
        (round(match.chaos, 2), _CODE_PAGES.index(name))
        for match in matches
        for name in match.could_be_from_charset
    ]
    return _CODE_PAGES[min(ranks)[1]] if ranks else None


def decode(path: Path, data: bytes, encoding: str | None = None) -> str:
    """`data` as text, less its byte-order mark and any code fence it was pasted with."""
    encoding = encoding or _encoding(data)
    if _CONTROL_CHARACTER.search(data[:4096].decode(encoding, errors="replace")):
        raise file_error(path, "this is a binary file; unpack it, or save it as CSV or .xlsx")
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        line = len(data[: getattr(error, "start", 0) + 1].splitlines())
        problem = f"this is not {encoding.upper()} text; save the file as UTF-8"
        raise file_error(path, problem, line) from None
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise file_error(path, "the file is empty; check that it was saved or exported whole")
    return _CODE_FENCE.sub("", text) if "```" in text else text


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    if declared := _XML_ENCODING.match(data[:4096]):
        # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
        with suppress(LookupError, UnicodeError):
            name = codecs.lookup(declared[1].decode()).name
            if name != "ascii" and b"<?xml".decode(name) == "<?xml":
                return name
    # With no mark, UTF-16 shows as a zero in every other byte of mostly ASCII text.
    head = data[:4096]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
