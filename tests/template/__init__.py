"""The starter's own tests. They run against tools/sample, whatever the app in this clone does."""
