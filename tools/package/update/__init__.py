"""Updates an existing project to a release, for `chalice-auth add` and `upgrade`.

Start with apply_release.py. It asks one module for each kind of file to fill in a ChangePlan.
"""
