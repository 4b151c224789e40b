"""How programs are built, and where they are kept."""
