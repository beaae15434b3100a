"""The HTTP layer: turns API Gateway events into calls to core/, and results into responses."""
