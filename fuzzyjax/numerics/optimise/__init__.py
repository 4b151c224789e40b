"""The one optimiser. JAX compiles each call site of an objective, so every loop here has exactly one."""
