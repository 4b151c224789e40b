"""From a saved file back to the result of any analysis."""
