"""From repeated measurements to the age at which they reach a threshold."""
