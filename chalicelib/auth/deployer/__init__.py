"""Code that runs only on a developer's machine, inside Chalice's tools. Lambda never imports it.

Chalice has no public way to:
- declare a REQUEST authorizer, gateway responses, or an authorizer for all routes;
- tell a function or a policy which stage it is in;
- set the log retention of the API function (it sets that of a group with another name);
- name the functions in a packaged template, or trace its API;
- ship bytecode, or stop when a dependency has no wheel;
- let a queue's worker fail part of a batch;
- stop before deploying functions whose secrets are missing;
- add or remove an authorizer without closing its routes for a while;
- resume an interrupted deletion;
- keep `chalice local` away from the real account.

So `chalice_patches.py` wraps a few methods of its deployer and its local server. Plain `chalice
deploy`, `chalice package`, `chalice local` and `chalice.test.Client` all import app.py first, and
so all get the changes. This is why Chalice's version is pinned.
"""
