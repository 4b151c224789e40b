"""From any source to a table whose rows know their place in the file."""
