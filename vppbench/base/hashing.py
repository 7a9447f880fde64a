"""Names for files that follow from what they hold."""

import hashlib


def short_hash(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
