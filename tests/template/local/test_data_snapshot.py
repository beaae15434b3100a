"""The snapshot that carries `make dev`'s data over an edit or a restart."""

from chalicelib.auth.store.secrets_manager import JsonSecret
from tools import stacks
from tools.local.dev_server.data_snapshot import DataSnapshot


def test_a_secret_is_kept_as_it_was_last_changed(moto, namespace):
    providers, snapshot = JsonSecret(namespace, "providers"), DataSnapshot(moto)
    for name in "one", "two":
        providers.update(lambda entries, name=name: entries.update({name: {}}))
    snapshot.capture()

    snapshot.restore()  # as after an edit
    providers.update(lambda entries: entries.update(three={}))
    assert set(providers.read()) == {"one", "two", "three"}

    snapshot.capture()
    moto.reset()
    stacks.provision(namespace)
    snapshot.restore()
    assert set(providers.read()) == {"one", "two", "three"}
