"""The servers that `mric connect` reaches, on loopback, and the command itself."""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import paramiko
import psycopg

from mric_infra.ports import LOOPBACK, PortClaims
from tests.support.servers import PATIENCE_S, unavailable, wait_for
from tests.system.support.system import MRIC

PASSWORD = "s3cr3t/@ pa55%word"  # it must be escaped in a URL
SPELLINGS = ("s3cr3t", "pa55")


class Connect:
    """`mric connect`, run in a folder of its own. It must stop cleanly, and say no secret."""

    def __init__(self, system, folder, text, **variables):
        self.system, self.folder, self.process = system, folder, None
        self.environment = system.environment | {"PASSWORD": PASSWORD, "HOME": str(folder)} | variables
        self.write(text)

    def write(self, text):
        (self.folder / "connect.toml").write_text(text)

    def __enter__(self):
        with (self.folder / "connect.log").open("ab") as log:
            command = [MRIC, "connect", "connect.toml"]
            self.process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log, cwd=self.folder)
        return self

    def __exit__(self, failure, *_):
        try:
            if not failure and self.process.returncode != -signal.SIGKILL:
                self.process.terminate()
                assert self.process.wait(PATIENCE_S) == 0, self.log()
                said = self.log() + self.system.api.get("/v1/status").text
                assert [text for text in (*SPELLINGS, "Traceback") if text in said] == []
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def log(self):
        return (self.folder / "connect.log").read_text()

    def until(self, condition, what):
        def check():
            assert self.process.poll() is None, self.log()
            return condition()

        return wait_for(check, f"{what}; see {self.folder}")

    def state(self, name, condition=lambda state: state["state"] == "working"):
        """Waits until a connector's state in the API's status meets a condition, and returns it."""

        def found():
            states = self.system.api.get("/v1/status").json()["connectors"] or []
            return next((each for each in states if name in each["name"] and condition(each)), None)

        return self.until(found, f"the state of {name}")


class WebServer(ThreadingHTTPServer):
    """Gives `answers` by path, each a status and a body, and keeps what is posted while `is_up`."""

    def __init__(self):
        super().__init__((LOOPBACK, 0), _WebHandler)
        self.address, self.is_up = f"{LOOPBACK}:{self.server_port}", True
        self.answers, self.otherwise, self.authorization = {}, (404, {}), None
        self.asked, self.posts = [], []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def lines(self, title=""):
        return [line for post in self.posts if title in post["title"] for line in post["message"].splitlines()]


class _WebHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        is_refused = self.server.authorization not in (None, self.headers["Authorization"])
        self._answer(*((401, {}) if is_refused else self.server.answers.get(self.path, self.server.otherwise)))

    def do_POST(self):
        body, is_up = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.is_up
        self.server.posts += [body] * is_up
        self._answer(200 if is_up else 503, {"path": self.path})

    def _answer(self, status, body):
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, *_):
        pass


class SftpServer(paramiko.ServerInterface):
    """Serves one folder, read-only, to the user `feed`."""

    def __init__(self, root):
        self.root, self.key, self.logins, self._sessions = root, paramiko.ECDSAKey.generate(), 0, []
        self._socket = socket.create_server((LOOPBACK, 0))
        self.port = self._socket.getsockname()[1]

    def __enter__(self):
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._socket.shutdown(socket.SHUT_RDWR)
        self._socket.close()
        self.hang_up()

    def hang_up(self):
        for session in self._sessions:
            session.close()

    def _serve(self):
        with suppress(OSError):
            while True:
                self._sessions.append(session := paramiko.Transport(self._socket.accept()[0]))
                session.add_server_key(self.key)
                session.set_subsystem_handler("sftp", paramiko.SFTPServer, _SftpFolder)
                session.start_server(threading.Event(), self)

    def check_auth_password(self, username, password):
        self.logins += 1
        return paramiko.AUTH_SUCCESSFUL if (username, password) == ("feed", PASSWORD) else paramiko.AUTH_FAILED

    def check_channel_request(self, *_):
        return paramiko.OPEN_SUCCEEDED


class _SftpFolder(paramiko.SFTPServerInterface):
    def __init__(self, server):
        self._root = server.root

    def _path(self, path):
        return self._root / self.canonicalize(path).lstrip("/")

    def list_folder(self, path):
        return [paramiko.SFTPAttributes.from_stat(each.stat(), each.name) for each in self._path(path).iterdir()]

    def stat(self, path):
        found = self._path(path)
        return paramiko.SFTPAttributes.from_stat(found.stat()) if found.exists() else paramiko.SFTP_NO_SUCH_FILE

    def open(self, path, flags, _):
        handle = paramiko.SFTPHandle(flags)
        handle.readfile = self._path(path).open("rb")
        return handle


class Postgres:
    """A new database server, which takes the user `mric` with the password."""

    def __init__(self, folder, port):
        initdb = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not initdb:
            unavailable("PostgreSQL is not installed; infra/install-postgresql.sh installs it")
        self._programs, self._folder, self.port = Path(initdb).resolve().parent, folder, port
        self._as = {"user": "nobody", "cwd": folder} if os.geteuid() == 0 else {}  # it refuses to run as root
        (folder / "password").write_text(PASSWORD)
        for path in (folder, folder / "password") if self._as else ():
            shutil.chown(path, "nobody")
        options = "--username=mric", "--auth=scram-sha-256", f"--pwfile={folder / 'password'}", "--no-sync", "-EUTF8"
        subprocess.run([initdb, *options, folder / "data"], check=True, capture_output=True, **self._as)

    def start(self):
        options = "-D", self._folder / "data", "-h", LOOPBACK, "-p", str(self.port), "-k", "", "-F"
        self._process = subprocess.Popen([self._programs / "postgres", *options], stderr=subprocess.DEVNULL, **self._as)

        def answers():
            with suppress(psycopg.OperationalError):
                return self.run("SELECT 1")

        wait_for(answers, "PostgreSQL")

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def run(self, statement):
        login = {"host": LOOPBACK, "port": self.port, "user": "mric", "password": PASSWORD, "dbname": "postgres"}
        with psycopg.connect(**login, row_factory=psycopg.rows.dict_row) as connection:
            cursor = connection.execute(statement)
            return cursor.description and cursor.fetchall()


@contextmanager
def postgres_server():
    # Not in pytest's folder, which only its own user may enter.
    with tempfile.TemporaryDirectory() as folder, PortClaims() as claims:
        server = Postgres(Path(folder), claims.claim())
        server.start()
        try:
            yield server
        finally:
            server.stop()
