"""`make dev` as a newcomer meets it, in a copy of the checkout."""

import re
import signal
import socket
import subprocess

import pytest

from tests.template.dev_server import PATIENCE_SECONDS, eventually, is_free
from tests.template.doc_examples import OUR_README


@pytest.mark.parametrize(
    "readme", [page.read_text() for page in OUR_README], ids=lambda _: "README"
)
def test_the_readme_from_walk_through_to_new_route(dev, readme):
    dev.start().says(f"Ready on {dev.url}")

    [script] = [s for s in re.findall(r"```sh\n(.*?)```", readme, re.DOTALL) if "curl" in s]
    script = script.replace("http://localhost:8000", dev.url)
    done = subprocess.run(["bash", "-ec", script], cwd=dev.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    promised = re.findall(r"# (\d{3})\b", script)
    assert promised == ["201", "200", "401", "401", "200", "204", "401"]
    assert re.findall(r" (\d{3})$", done.stdout, re.MULTILINE) == promised

    [mail] = dev.get("/_dev/mail")
    assert re.search(rf"{dev.url}/\S*#token=\w+\s*$", mail["text"])
    dev.says(mail["text"])
    assert "Before you deploy" not in dev.log.read_text()

    [routes] = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    app = dev.folder / "app.py"
    source = app.read_text()
    texts = "chalicelib/brand/texts/en.json"
    dev.checkout.write(texts, '{"page.sign_in.titel": "Hello"}')
    dev.says("Waiting for the next edit")
    assert "Traceback" not in dev.log.read_text()
    dev.says(f"\n{texts} has a mistake: There is no text called page.sign_in.titel.")
    app.write_text(source + "\nbroken(\n")
    dev.says("Waiting for the next edit", times=2)
    (dev.folder / texts).unlink()
    app.write_text(f"{source}\n\n{routes}")
    assert eventually(lambda: dev.get("/prices"))
    assert dev.get("/_dev/mail") == [mail]

    dev.process.send_signal(signal.SIGTERM)
    assert dev.process.wait(PATIENCE_SECONDS) == 0
    assert is_free(dev.port)
    assert list((dev.folder / ".dev").iterdir()) == []


def test_even_a_kill_leaves_no_process_behind(dev):
    dev.start().says("Ready on")
    dev.process.kill()
    assert eventually(lambda: is_free(dev.port))


def test_it_says_what_is_in_the_way(dev):
    assert dev.start(AUTH_TRANSPROT="cookie").process.wait() == 1
    assert dev.log.read_text().startswith("AUTH_TRANSPROT is not a setting.")
    with socket.create_server(("127.0.0.1", dev.port)):
        assert dev.start().process.wait() == 1
    assert dev.log.read_text().startswith(f"Cannot listen on port {dev.port}")
