"""What every result uses to explain itself."""
