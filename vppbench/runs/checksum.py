"""A checksum of all bytes of a Parquet file, within that file.

It stands before the footer, where no reader looks. A program that writes the table again leaves it out.
"""

import hashlib

# It has a mark at each end, so that damage to one does not hide it.
_OPEN, _CLOSE = b"vppbench sha256(", b") end of sha256"
_LENGTH = len(_OPEN) + hashlib.sha256().digest_size + len(_CLOSE)


def with_checksum(parquet: bytes) -> bytes:
    footer = _footer(parquet)
    return parquet[:footer] + _OPEN + hashlib.sha256(parquet).digest() + _CLOSE + parquet[footer:]


def fails_checksum(stored: bytes) -> bool:
    """False for a file that has none."""
    end = _footer(stored)
    start = max(end - _LENGTH, 0)
    has_checksum = stored[start:end].startswith(_OPEN) or stored[start:end].endswith(_CLOSE)
    return has_checksum and with_checksum(stored[:start] + stored[end:]) != stored


def _footer(parquet: bytes) -> int:
    """Where it starts. The file ends with its length, and then with four letters."""
    return max(len(parquet) - 8 - int.from_bytes(parquet[-8:-4], "little"), 0)
