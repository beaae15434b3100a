"""The folder with the app's own branding and translations."""

from pathlib import Path

FOLDER = Path(__file__).parents[2] / "brand"
