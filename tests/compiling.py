"""For tests that compile one large program and hardly run it."""

import jax

# It fuses less, and compiles such a program in about half the time.
QUICK = {"xla_cpu_opt_preset": "CPU_OPT_PRESET_FAST_COMPILE"} if jax.__version_info__ >= (0, 10, 2) else {}
