"""Reading CSV and JSON files as rows, whichever system exported them."""
