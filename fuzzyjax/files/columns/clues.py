"""The word lists of `clues.toml`, as patterns."""

import functools
import pathlib
import re
import unicodedata

from fuzzyjax.toml_files import read_toml


def words_of(text: str) -> list[str]:
    """Lower-case words without accents. CamelCase is split, and # reads as "number"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).replace("#", " number ")
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", bare)


@functools.cache
def lists(table: str) -> dict[str, list[str]]:
    entries = read_toml(pathlib.Path(__file__).with_name("clues.toml"))[table]
    assert isinstance(entries, dict)
    return {name: words.split() for name, words in entries.items()}


@functools.cache
def pattern(table: str, name: str) -> re.Pattern[str]:
    """It finds the list's words in text whose words stand between spaces."""
    choices = [re.escape(word).replace(r"\*", r"\w*").replace("_", " ") for word in lists(table)[name]]
    return re.compile(rf"\b(?:{'|'.join(choices)})\b")


@functools.cache
def phrases(table: str, *names: str) -> frozenset[str]:
    """The entries of these lists as whole cells."""
    return frozenset(entry.replace("_", " ") for name in names for entry in lists(table)[name])


def hints(table: str, name: str, words: list[str]) -> bool:
    return bool(pattern(table, name).search(" ".join(words)))
