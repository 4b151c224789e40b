"""The module in which pickle looks up a combination's class, which a new process must first create."""

from fuzzyjax.distributions.catalogue import family_named
from fuzzyjax.distributions.combinations.combination import MADE
from fuzzyjax.distributions.combinations.combination import Combination as Combination
from fuzzyjax.distributions.family import Family


def __getattr__(name: str) -> type[Family]:
    if "(" not in name:
        raise AttributeError(name)
    return MADE.get(name) or family_named(name)
