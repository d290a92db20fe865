"""A folder served on loopback as S3 serves buckets, with a delay and faults on request.

Path-style addresses make it a plain web server too, so it also plays the mirrors.
"""

import asyncio
import re
import threading
from contextlib import contextmanager
from pathlib import Path

from aiohttp import web


def s3_error(status, code):
    body = f"<?xml version='1.0'?><Error><Code>{code}</Code><Message>{code}</Message></Error>"
    return web.Response(status=status, text=body, content_type="application/xml")


class Server:
    """`fault(request, reply)` may return another reply. `log` holds (path, bytes sent)."""

    def __init__(self, folder, delay=0.0):
        self.folder, self.delay = Path(folder), delay
        self.fault, self.log, self.url = None, [], ""

    async def handle(self, request):
        await asyncio.sleep(self.delay)
        reply = self.reply(request)
        if self.fault and (other := await self.fault(request, reply)) is not None:
            reply = other
        self.log.append((request.path, len(getattr(reply, "body", None) or b"")))
        return reply

    def reply(self, request):
        path = self.folder / request.path.lstrip("/")
        if ".." in path.parts or not path.is_file():
            return s3_error(404, "NoSuchKey")
        size = path.stat().st_size
        if request.method == "HEAD":
            return web.Response(headers={"Content-Length": str(size)})
        if not (asked := re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers.get("Range", ""))):
            return web.Response(body=path.read_bytes())
        first, last = int(asked[1]), min(int(asked[2] or size), size - 1)
        if first >= size:
            return s3_error(416, "InvalidRange")
        with path.open("rb") as file:
            file.seek(first)
            body = file.read(last + 1 - first)
        headers = {"Content-Range": f"bytes {first}-{last}/{size}"}
        return web.Response(status=206, body=body, headers=headers)


@contextmanager
def serving(folder, delay=0.0):
    server, loop = Server(folder, delay), asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def start():
        runner = web.ServerRunner(web.Server(server.handle), shutdown_timeout=0.1)
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0, backlog=512).start()
        return runner

    runner = asyncio.run_coroutine_threadsafe(start(), loop).result()
    server.url = "http://{}:{}".format(*runner.addresses[0])
    try:
        yield server
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
