"""Tables in, containers out."""
