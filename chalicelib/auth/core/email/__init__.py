"""Queueing email in a request, and sending it in the mailer function."""
