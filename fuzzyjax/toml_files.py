"""Configs, vocabularies and systems, however an editor saved them."""

import codecs
import os
import tomllib

from fuzzyjax.errors import DataError

MAX_BYTES = 1 << 20


def read_toml(path: str | os.PathLike[str], max_bytes: int = MAX_BYTES) -> dict[str, object]:
    try:
        with open(path, "rb") as stream:
            content = stream.read(max_bytes + 1)
        if len(content) > max_bytes:
            raise ValueError(f"it is past the limit of {max_bytes:,} bytes")
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = content.decode("utf-16" if wide else "utf-8-sig")
        except UnicodeDecodeError:
            raise ValueError("save it as UTF-8") from None
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (OSError, ValueError, RecursionError) as error:
        raise DataError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
