"""The examples in docs/mobile.md, one after another, against `make dev`."""

import re
import shlex

from tests.template.dev_server import eventually
from tools.sample import SOURCE


def test_the_examples_sign_in_each_way_and_delete_the_account(dev, capsys):
    page = (SOURCE / "docs/mobile.md").read_text()
    page = re.sub(r":800([01])\b", lambda match: f":{dev.port + int(match[1])}", page)
    settings = dict(re.findall(r"\b(AUTH_PASSKEY_\w+)=(\S+)", page))
    dev.start("--provider", **settings).says("Ready on")
    secret, command = re.search(r"echo (\S+) \| tools/authctl (.*?)```", page, re.S).groups()
    dev.checkout.tool("ops", *shlex.split(command.replace("\\\n", "")), typed=secret)

    first, *rest = re.findall(r"```python\n(.*?)```", page, re.S)
    names = {}
    exec(first, names)
    link = eventually(lambda: re.search(r"#token=(\w+)", str(dev.get("/_dev/mail"))))
    assert names["post"]("/auth/email/verify", {"token": link[1]}).ok
    for example in rest:
        exec(example, names)

    me, through_provider, recovery_codes, deleted = capsys.readouterr().out.splitlines()
    assert ("ada@example.com" in me, "alan@example.com" in through_provider) == (True, True)
    assert (recovery_codes.count(",") + 1, deleted) == (10, "204")
