"""A class arrives at once: python benchmarks/classroom.py [VISITORS] [--tree CHECKOUT]

Each visitor asks what a browser asks of the server: the page, then its widgets' state over the
websocket. The drawing is left out, as students bring their own browsers. It needs psutil.
"""

import argparse
import asyncio
import json
import os
import re
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median

import psutil
from jupyter_server.services.kernels.connection.base import (
    deserialize_msg_from_ws_v1,
    serialize_msg_to_ws_v1,
)
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

PATIENCE = 300
PROTOCOL = "v1.kernel.websocket.jupyter.org"


@contextmanager
def serving(*arguments, **environment):
    """Yields the address and the process of a server."""
    command = [sys.executable, "-P", "-m", "pepicodash", "--port", "0", "--no-browser", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as server:
        try:
            url = re.search(r"http\S+", server.stdout.readline().decode())[0]
            yield url, psutil.Process(server.pid)
        finally:
            server.terminate()


def family(server):
    return [server, *server.children(recursive=True)]


def cpu_seconds(server):
    return sum(sum(process.cpu_times()[:4]) for process in family(server))


def settle(server):
    """Wait until the spare kernel has warmed up and all of the server is idle."""
    time.sleep(4)
    before = -1.0
    while True:
        with suppress(psutil.Error):
            if abs((used := cpu_seconds(server)) - before) < 0.03:
                return
            before = used
        time.sleep(1)


async def visit(url):
    """Returns the open websocket once a converged result has come through it."""
    page = await AsyncHTTPClient(max_clients=100).fetch(url, request_timeout=PATIENCE)
    kernel = re.search(r'"kernelId": "([\w-]+)"', page.body.decode())[1]
    address = f"ws{url[4:]}api/kernels/{kernel}/channels?session_id={uuid.uuid4()}"
    request = HTTPRequest(address, request_timeout=PATIENCE)
    line = await websocket_connect(request, subprotocols=[PROTOCOL])

    def send(kind, content, **metadata):
        header = {"msg_id": uuid.uuid4().hex, "msg_type": kind, "session": "", "version": "5.3"}
        parts = [json.dumps(part).encode() for part in (header, {}, metadata, content)]
        line.write_message(serialize_msg_to_ws_v1(parts, "shell"), binary=True)

    firsts = {"Pointer": {"kind": "shown"}, "Guard": {"browser": uuid.uuid4().hex}}
    control = {"comm_id": uuid.uuid4().hex}
    send("comm_open", control | {"target_name": "jupyter.widget.control"}, version="1.0.0")
    send("comm_msg", control | {"data": {"method": "request_states"}})
    while True:
        received = await asyncio.wait_for(line.read_message(), PATIENCE)
        message = deserialize_msg_from_ws_v1(received)[1][3].decode()
        if re.search(r"data-state=\\?[\"']done.*Converged", message):
            return line
        if "update_states" in message:  # The page says that it is shown, which releases a result.
            for model, widget in json.loads(message)["data"]["states"].items():
                if said := firsts.get(widget["state"].get("_anywidget_id", "").split(".")[-1]):
                    data = {"method": "custom", "content": said}
                    send("comm_msg", {"comm_id": model, "data": data})


def megabytes(server):
    """PSS counts a shared page once in all; other systems give only RSS."""
    sizes = [process.memory_full_info() for process in family(server)]
    total = sum(getattr(size, "pss", size.rss) for size in sizes)
    return total / 2**20, max(size.rss for size in sizes[1:]) / 2**20


async def arrive(url, server, count):
    async def timed():
        line = await visit(url)
        return time.perf_counter() - start, line

    (idle, _), cpu, start = megabytes(server), cpu_seconds(server), time.perf_counter()
    times, lines = zip(*await asyncio.gather(*(timed() for _ in range(count))), strict=True)
    cpu, (total, largest) = cpu_seconds(server) - cpu, megabytes(server)
    print(
        f"{count} visitors at once: a result after {median(times):.1f} s for the median, "
        f"{max(times):.1f} s for the last; {cpu:.1f} CPU-seconds\n"
        f"Memory: {idle:,.0f} MB before, {total:,.0f} MB after, {total / count:.0f} MB a visitor; "
        f"the largest process, shared pages included, has {largest:.0f} MB"
    )
    for line in lines:
        line.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("visitors", type=int, nargs="?", default=20)
    parser.add_argument("--tree", type=Path, default=Path(__file__).parents[1])
    arguments = parser.parse_args()
    with serving(PYTHONPATH=str(arguments.tree.resolve())) as (url, server):
        settle(server)
        asyncio.run(arrive(url, server, arguments.visitors))


if __name__ == "__main__":
    main()
