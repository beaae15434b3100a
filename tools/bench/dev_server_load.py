"""`make bench ARGS=--dev`: memory and login time of `make dev` with many users."""

import json
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from chalicelib.auth.features.passwords import hashing

from .. import sample
from .browser import PASSWORD
from .paired_ratios import estimate

FEW_USERS, MANY_USERS, LOGINS = 100, 10_000, 60
MAX_SLOWDOWN, MAX_MB = 1.5, 1024


class DevServer:
    def __init__(self, root: Path, users: int) -> None:
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self.port = spare.getsockname()[1]
        self.root, self.users, self.log = sample.copy_to(root), users, root / "log"
        unlimited = ["env", "AUTH_IP_ATTEMPTS_PER_MINUTE=1000000"]
        command = [*unlimited, sys.executable, "-m", "tools.dev", "--keep", f"--port={self.port}"]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=root, stdout=log, stderr=log)

    def import_users(self) -> None:
        while "Ready on" not in self.log.read_text():
            if self.process.poll() is not None:
                sys.exit(self.log.read_text())
            time.sleep(0.1)
        password_hash = hashing.hash_password(PASSWORD)
        rows = (
            {"email": f"{n}@example.com", "password_hash": password_hash} for n in range(self.users)
        )
        (self.root / "users.jsonl").write_text("\n".join(map(json.dumps, rows)))
        command = [sys.executable, "-m", "tools.ops", "--stage=local", "import", "users.jsonl"]
        subprocess.run(command, cwd=self.root, check=True, capture_output=True)

    def login_seconds(self, user: int) -> float:
        body = json.dumps({"email": f"{user}@example.com", "password": PASSWORD}).encode()
        url = f"http://127.0.0.1:{self.port}/auth/login"
        headers = {"Content-Type": "application/json"}
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        began = time.perf_counter()
        direct.open(urllib.request.Request(url, body, headers)).close()
        return time.perf_counter() - began

    def megabytes(self) -> int:
        processes = subprocess.check_output(["ps", "-A", "-o", "pid=,ppid=,rss="], text=True)
        rows = [list(map(int, line.split())) for line in processes.splitlines()]
        return sum(kib for *ids, kib in rows if self.process.pid in ids) // 1024


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch:
        servers = [DevServer(Path(scratch, str(users)), users) for users in (FEW_USERS, MANY_USERS)]
        try:
            for server in servers:
                print(f"Importing {server.users:,} users...", file=sys.stderr, flush=True)
                server.import_users()
            # Alternating, so that other work on the machine slows both alike.
            rounds = [[server.login_seconds(n) for server in servers] for n in range(LOGINS)]
            megabytes = servers[1].megabytes()
        finally:
            for server in servers:
                server.process.terminate()
                server.process.wait()
    slowdown = estimate(with_many / with_few for with_few, with_many in rounds)
    print(f"With {MANY_USERS:,} users: {megabytes} MB.")
    print(f"A login takes {slowdown} of its time with {FEW_USERS} users.")
    return 0 if slowdown.median <= MAX_SLOWDOWN and megabytes < MAX_MB else 1
