"""Tables in, containers out."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, ["datasets"])[0]  # for `fuzzyjax.datasets`
