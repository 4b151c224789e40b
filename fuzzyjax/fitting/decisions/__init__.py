"""What a fitted life means for a decision: when to replace, and how much life is left."""
