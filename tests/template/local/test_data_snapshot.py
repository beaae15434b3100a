"""What `make dev` carries over an edit or a restart."""

from chalicelib.auth.store.secrets_manager import JsonSecret
from tools import stacks
from tools.local.dev_server.data_snapshot import DataSnapshot


def test_a_secret_is_kept_as_it_was_last_changed(moto, namespace):
    providers, kept = JsonSecret(namespace, "providers"), DataSnapshot(moto)
    for name in "one", "two":
        providers.update(lambda entries, name=name: entries.update({name: {}}))
    kept.capture()

    kept.restore()  # as after an edit
    providers.update(lambda entries: entries.update(three={}))
    assert set(providers.read()) == {"one", "two", "three"}

    kept.capture()
    moto.reset()
    stacks.provision(namespace)
    kept.restore()
    assert set(providers.read()) == {"one", "two", "three"}
