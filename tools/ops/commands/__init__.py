"""One module for each command of authctl. `import` is large, and is in ../importer/."""
