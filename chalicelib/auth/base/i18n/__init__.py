"""Messages for end users, and their translations."""
