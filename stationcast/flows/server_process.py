"""Prefect's server as a child process that never outlives its parent."""

import os
import socket
import sys
import threading

import uvicorn


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: object) -> None:
        """A signal to every process must leave the parent a server on which to end its runs."""


def main() -> None:
    listener = socket.socket(fileno=int(sys.argv[1]))
    config = uvicorn.Config(
        "prefect.server.api.server:create_app",
        factory=True,
        log_level="warning",
        timeout_graceful_shutdown=2,
    )
    server = _Server(config)

    def stop_with_parent() -> None:
        # The pipe closes when the parent is done or killed.
        sys.stdin.read()
        server.should_exit = True
        threading.Event().wait(10)
        os._exit(1)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run(sockets=[listener])
    # The database is closed. Unloading the interpreter would only keep the command waiting.
    os._exit(0)


if __name__ == "__main__":
    main()
