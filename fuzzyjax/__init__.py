"""Reliability statistics in JAX for data and parameters that are vague as well as random.

`__init__.pyi` lists the public names. Each loads when first used, so that `--help` need not wait for JAX.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
