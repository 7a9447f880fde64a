"""From a file's bytes to text, however it was saved."""

import codecs

from vppbench.base.errors import InputError
from vppbench.tables.files import File

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_utf8(file: File, encoding: str | None = None) -> tuple[bytes, str | None]:
    """The file as UTF-8 with plain line ends, and a warning if its encoding had to be guessed."""
    path, data, warning = file.path, file.read(), None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:200].count(0) > len(data[:200]) / 4:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    if encoding or not data.isascii():
        try:
            data = data.decode(encoding or "utf-8").encode().removeprefix(codecs.BOM_UTF8)
        except LookupError:
            raise InputError(f"{path}: encoding {encoding!r} is unknown; one that is known: 'cp1250'") from None
        except UnicodeError as error:
            if encoding:
                raise InputError(f"{path}: is not valid {encoding}: {error}") from None
            data = data.decode("cp1252", errors="replace").encode()
            warning = f"{path}: is not UTF-8, and was read as Windows-1252; if names look wrong, set `encoding`"
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.rstrip(b"\x00\x1a")
    if b"\x00" in data:
        raise InputError(f"{path}: is not text, a spreadsheet or Parquet")
    return data, warning
