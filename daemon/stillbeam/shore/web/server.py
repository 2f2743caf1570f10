"""Listening: as a command until it is stopped, or on a thread of another program."""

import socket
import ssl
import threading
from collections.abc import Collection
from pathlib import Path
from typing import Self

import uvicorn

from stillbeam.shore.watch import QUIET_AFTER
from stillbeam.shore.web.app import create_app
from stillbeam.shore.web.guard import is_loopback
from stillbeam_drivers.errors import InputError

PORT = 8080


class PageServer:
    """`with PageServer(database, port=0) as server:` serves at `server.url` until the block ends. 0 is any port."""

    def __init__(
        self,
        database: str | Path,
        host: str = "127.0.0.1",
        port: int = PORT,
        *,
        password: str | None = None,
        quiet_after: float = QUIET_AFTER,
        retired: Collection[str] = (),
        cert_file: Path | None = None,
        key_file: Path | None = None,
    ) -> None:
        self.host, self.port, self.secure = host.strip("[]"), port, cert_file is not None
        if not password and not is_loopback(self.host):
            raise InputError(
                f"'{host}' can be reached from other machines, so the page needs a password:"
                " give --password-file, or set STILLBEAM_PASSWORD"
            )
        if key_file and not cert_file:
            raise InputError("--key-file needs the certificate too: give --cert-file")
        config = uvicorn.Config(
            create_app(database, password, quiet_after, retired),
            log_config=None,
            log_level="warning",
            lifespan="off",
            ws="none",
            server_header=False,
            timeout_graceful_shutdown=5,
            ssl_certfile=cert_file,
            ssl_keyfile=key_file,
        )
        try:
            config.load()
        except ssl.SSLError as error:
            raise InputError(f"{cert_file}: not a PEM certificate with its private key ({error})") from error
        self._server = uvicorn.Server(config)

    @property
    def url(self) -> str:
        host = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname()}.get(self.host, self.host)
        return f"http{'s' * self.secure}://{f'[{host}]' if ':' in host else host}:{self.port}/"

    def __enter__(self) -> Self:
        family = socket.AF_INET6 if ":" in self.host else socket.AF_INET
        try:
            self._socket = socket.create_server((self.host, self.port), family=family)
        except OSError as error:
            cause = str(error.strerror).partition(" (while")[0]
            raise InputError(f"cannot listen on {self.host}:{self.port}: {cause}; see --host and --port") from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or a small answer waits 40 ms
        self.port = self._socket.getsockname()[1]
        self._thread = threading.Thread(target=self._server.run, args=([self._socket],), name="page", daemon=True)
        self._thread.start()
        return self

    def wait(self) -> None:
        self._thread.join()

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._server.should_exit = True

    def __exit__(self, *_: object) -> None:
        self.stop()
        self.wait()
        self._socket.close()
