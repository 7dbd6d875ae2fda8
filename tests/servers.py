"""Real servers for the tests, all on loopback."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
from aiosmtpd.controller import Controller

PASSWORD = "s3cret-horse"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)
    return result


@contextmanager
def webhook(status=200):
    """Its Apprise address, which holds a token, and what it has been sent."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(status)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/{PASSWORD}", received
        server.shutdown()


@contextmanager
def mail_server():
    received = []

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            received.append(envelope.content)
            return "250 OK"

    server = Controller(Handler(), hostname="127.0.0.1", port=free_port(), ready_timeout=60)
    server.start()
    try:
        yield f"mailto://127.0.0.1:{server.port}?from=a@example.com&to=b@example.com", received
    finally:
        server.stop()


class Postgres:
    def __init__(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
        if not (program := found[-1] if found else shutil.which("pg_ctl")):
            pytest.skip("PostgreSQL is not installed; .ci/run installs it")
        self.bin, self.port = Path(program).resolve().parent, free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="lossworks-postgres-"))
        (self.folder / "password").write_text(PASSWORD)
        # It refuses to run as root.
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self._run(
            "initdb",
            "-U",
            "owner",
            "-A",
            "password",
            "--pwfile=password",
            "-E",
            "UTF8",
            "-N",
            "data",
        )
        self.address = f"postgresql://owner:{PASSWORD}@127.0.0.1:{self.port}/postgres"

    def _run(self, program, *arguments, check=True):
        command = [self.bin / program, *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=check, capture_output=True)

    def start(self):
        options = f"-h 127.0.0.1 -p {self.port} -k '' -F -c timezone=America/Chicago"
        self._run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "-D", "data", "-m", "immediate", check=False)

    def connect(self, **options):
        from adbc_driver_postgresql import dbapi

        return dbapi.connect(self.address, **options)

    def execute(self, *statements):
        """Gives the rows of the last, if it is a query."""
        with self.connect(autocommit=True) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return cursor.fetchall() if statement.startswith("select") else None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *error):
        self.stop()
        shutil.rmtree(self.folder)
