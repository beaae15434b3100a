"""Matching paths to routes, where API Gateway has not done it."""
