"""Maximum average chance: the host-level fits, their results and the bootstrap."""
