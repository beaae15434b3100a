"""A model-based search for what a thief can reach, and what survives account recovery."""
