"""The probability of an event of crisp random inputs, however rare."""
