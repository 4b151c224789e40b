"""The crisp fit of a family that is made of others, or has a threshold."""
