"""Building a response: errors, cookies and security headers."""
