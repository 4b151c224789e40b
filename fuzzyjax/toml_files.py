"""Configs and vocabularies, however an editor saved them."""

import codecs
import os
import tomllib

from fuzzyjax.errors import DataError

MAX_BYTES = 1 << 20


def read_toml(path: str | os.PathLike[str]) -> dict[str, object]:
    try:
        with open(path, "rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is past the limit of {MAX_BYTES:,} bytes")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = content.decode("utf-16" if wide else "utf-8-sig")
        except UnicodeDecodeError:
            raise ValueError("save it as UTF-8") from None
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (OSError, ValueError, RecursionError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
