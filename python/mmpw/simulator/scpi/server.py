"""A TCP server on the loopback address, with a thread for each connection."""

import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from io import BufferedIOBase
from typing import Any

HOST = "127.0.0.1"


class Server(socketserver.ThreadingTCPServer):
    """Calls `exchange` over and over: it reads one request and returns the bytes to answer."""

    allow_reuse_address = True

    def __init__(
        self,
        port: int,
        exchange: Callable[[BufferedIOBase], bytes],
        unreachable: Callable[[], bool] = lambda: False,
    ) -> None:
        self.exchange, self.unreachable = exchange, unreachable
        self.connections: set[socket.socket] = set()
        super().__init__((HOST, port), socketserver.BaseRequestHandler)
        self.port: int = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        if self.unreachable():
            return False
        self.connections.add(request)
        return True

    def finish_request(self, request: Any, client_address: Any) -> None:
        with suppress(EOFError, OSError), request.makefile("rb") as stream:
            request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                if answer := self.exchange(stream):
                    request.sendall(answer)
                elif hasattr(socket, "TCP_QUICKACK"):
                    # Or the client's next command waits 40 ms for this one's acknowledgement.
                    request.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self.connections.discard(request)

    def stop(self) -> None:
        self.shutdown()
        for connection in self.connections.copy():
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        self.server_close()
