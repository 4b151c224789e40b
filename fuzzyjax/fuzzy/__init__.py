"""Fuzzy numbers, the extension principle and credibility theory."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, ["copulas"])[0]  # for `fuzzyjax.copulas`
