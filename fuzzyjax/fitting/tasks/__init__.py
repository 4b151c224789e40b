"""What is to be fitted, and the part of fitting that depends on the kind of data."""
