"""A real identity provider, and a real TLS proxy with the configuration of the manual."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.servers import unavailable, wait_for

_CACHE = os.environ.get("MRIC_CACHE") or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "mric")
PEERS = Path(_CACHE, "peers")
MANUAL = Path(__file__).parents[4] / "docs" / "operations" / "proxy.md"


def installed(path):
    if not path.exists():
        unavailable(f"{path} is missing. `make test` installs it where there is apt.")
    return path


def _listens(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def serving(command, port, log):
    with log.open("ab") as output, subprocess.Popen([*map(str, command)], stdout=output, stderr=output) as process:
        try:
            wait_for(lambda: process.poll() is not None or _listens(port), command[0])
            assert process.poll() is None, log.read_text()
            yield
        finally:
            process.terminate()


def identity_provider(folder, port, dashboard, secret, token_life_s):
    library = installed(PEERS / "node_modules" / "oidc-provider" / "lib" / "index.js")
    command = [shutil.which("node"), Path(__file__).with_name("provider.mjs"), library, port, dashboard, secret]
    return serving([*command, token_life_s], port, folder / "provider.log")


def tls_proxy(folder, port, gateway_port):
    """Only the ports and the folder of the certificate differ from the manual's."""
    program = installed(PEERS / "nginx")
    if not (folder / "key.pem").exists():
        request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=127.0.0.1 -keyout key.pem -out certificate.pem"
        subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    server = re.search(r"```nginx\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1].replace("/etc/ssl/mric", str(folder))
    server = server.replace(":8000", f":{gateway_port}").replace("listen 443", f"listen 127.0.0.1:{port}")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = "".join(f"{kind}_temp_path {folder / kind};" for kind in kinds)
    main = f"daemon off; master_process off; pid {folder}/nginx.pid; error_log stderr; events {{}}"
    (folder / "nginx.conf").write_text(f"{main}\nhttp {{ access_log off; {scratch}\n{server} }}")
    return serving([program, "-c", folder / "nginx.conf"], port, folder / "nginx.log")
