"""Access control on routes, CSRF protection, CORS and open redirect protection."""
