"""The lowest layer, which calls no AWS service: models, invariants, settings, errors and logs."""
