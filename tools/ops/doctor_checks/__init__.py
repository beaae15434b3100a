"""The read-only health checks that `authctl doctor` runs."""
