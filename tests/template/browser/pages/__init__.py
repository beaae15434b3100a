"""The account page and the console, in a browser."""
