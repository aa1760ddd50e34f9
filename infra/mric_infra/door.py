"""The door lets this system's owner into the local Kafka with no login: `python -m mric_infra.door PORT BROKER_PORT`.

The broker itself wants a password. The door asks the kernel whose each connection is, logs in for the owner's, and
then passes bytes both ways. So any Kafka client works for the owner, and none for another user of the machine.
"""

import os
import socket
import struct
import sys
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from mric_infra.ports import LOOPBACK

USER = "mric"
PASSWORD_VARIABLE = "KAFKA_DOOR_PASSWORD"
LOGIN_TIMEOUT_S = 60
PIECE_BYTES = 1 << 18
SOCKET_TABLES = (Path("/proc/net/tcp"), Path("/proc/net/tcp6"))

_ESTABLISHED = "01"  # a socket that has been closed is listed as root's
_SASL_HANDSHAKE, _SASL_AUTHENTICATE = 17, 36


def is_owners(peer: tuple[str, int], door_port: int) -> bool:
    """Returns whether the other end of a connection to the door is a socket of this user's, or of root's."""
    if not SOCKET_TABLES[0].exists():
        return _is_in_own_process(peer, door_port)
    # An IPv6 socket, as Java uses, lists the same four bytes after a prefix.
    near, far = (f"{_as_listed(host)}:{port:04X}" for host, port in (peer, (LOOPBACK, door_port)))
    for table, prefix in zip(SOCKET_TABLES, ("", "0" * 16 + _as_listed("0.0.255.255")), strict=True):
        for line in table.read_text().splitlines() if table.exists() else ():
            if (fields := line.split())[1:4] == [prefix + near, prefix + far, _ESTABLISHED]:
                return int(fields[7]) in (os.geteuid(), 0) and fields[9] != "0"
    return False


def _as_listed(host: str) -> str:
    return f"{int.from_bytes(socket.inet_aton(host), sys.byteorder):08X}"


def _is_in_own_process(peer: tuple[str, int], door_port: int) -> bool:
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            sockets = process.net_connections("tcp") if process.uids().effective == os.geteuid() else []
            if any(each.raddr and (each.laddr[1], each.raddr[1]) == (peer[1], door_port) for each in sockets):
                return True
    return False


def _ask(broker: socket.socket, api_key: int, version: int, body: bytes) -> None:
    correlation_id, no_client_id = 0, -1
    request = struct.pack(">hhih", api_key, version, correlation_id, no_client_id) + body
    broker.sendall(struct.pack(">i", len(request)) + request)
    with broker.makefile("rb") as reply:
        (size,) = struct.unpack(">i", reply.read(4))
        _, error = struct.unpack_from(">ih", reply.read(size))
    if error:
        raise PermissionError(f"Kafka refuses the door's login, with error {error}")


def _log_in(broker: socket.socket, password: str) -> None:
    mechanism, login = b"PLAIN", f"\0{USER}\0{password}".encode()
    _ask(broker, _SASL_HANDSHAKE, 1, struct.pack(">h", len(mechanism)) + mechanism)
    _ask(broker, _SASL_AUTHENTICATE, 0, struct.pack(">i", len(login)) + login)


def _pass_on(source: socket.socket, target: socket.socket) -> None:
    with suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while piece := source.recv(PIECE_BYTES):
            target.sendall(piece)
    with suppress(OSError):
        target.shutdown(socket.SHUT_RDWR)


def _serve(client: socket.socket, broker_port: int, password: str) -> None:
    with (
        client,
        suppress(OSError, struct.error),  # the broker is away, and the client tries again
        socket.create_connection((LOOPBACK, broker_port), LOGIN_TIMEOUT_S) as broker,
    ):
        _log_in(broker, password)
        broker.settimeout(None)
        answers = threading.Thread(target=_pass_on, args=(broker, client), daemon=True)
        answers.start()
        _pass_on(client, broker)
        answers.join()


def main() -> None:
    port, broker_port = map(int, sys.argv[1:])
    with socket.create_server((LOOPBACK, port), backlog=512) as door:
        while True:
            client, peer = door.accept()
            if is_owners(peer, port):
                arguments = client, broker_port, os.environ[PASSWORD_VARIABLE]
                threading.Thread(target=_serve, args=arguments, daemon=True).start()
            else:
                client.close()


if __name__ == "__main__":
    main()
