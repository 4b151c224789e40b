"""Functions of fuzzy numbers: the extension principle."""
