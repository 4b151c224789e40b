"""Where pickle looks for the class of a combination, which a new process has yet to make."""

from fuzzyjax.distributions.catalogue import family_named
from fuzzyjax.distributions.combinations.combination import MADE
from fuzzyjax.distributions.combinations.combination import Combination as Combination
from fuzzyjax.distributions.family import Family


def __getattr__(name: str) -> type[Family]:
    if "(" not in name:
        raise AttributeError(name)
    return MADE.get(name) or family_named(name)
