"""A process that builds the first page once, and forks it for each visitor. Linux only.

A fork is ready at once and shares most of its memory, where a new kernel would import, load and
sample for seconds. It runs as `python -m` with the number of a listening socket, on which
`kernel_stub` asks for kernels, and it ends with its standard input.
"""

import fcntl
import gc
import logging
import os
import select
import signal
import socket
import sys
import threading
from contextlib import suppress

from pepicodash.dashboard import page
from pepicodash.dashboard.serving import kernel
from pepicodash.sampling.numba_hooks import skip_extensions


def main(listener: socket.socket) -> None:
    skip_extensions()
    ready, announce = os.pipe()
    if os.fork() == 0:
        # Compiling or a large file may take long. Meanwhile visitors get the imports alone.
        os.close(announce)
        if not select.select([ready], [], [], page.PATIENCE if page.is_compiled() else 0)[0]:
            _fork_kernels(listener, until=[ready, sys.stdin.fileno()])
        listener.close()
        with suppress(ChildProcessError):
            while True:
                os.wait()
        os._exit(0)
    os.close(ready)
    try:
        page.prepare(patience=None)
    except Exception:  # Each visitor's own attempt will say it on the page.
        logging.getLogger("pepicodash").exception("The first page could not be prepared")
    for thread in threading.enumerate():
        if thread.name.startswith("pepicodash"):
            thread.join()  # A fork would keep a running thread's locks for ever.
    os.close(announce)
    _fork_kernels(listener, until=[sys.stdin.fileno()])


def _fork_kernels(listener: socket.socket, until: list[int]) -> None:
    gc.collect()
    gc.freeze()  # Else each fork's collector would write to, and so copy, all the shared pages.
    listener.setblocking(False)
    while not set(select.select([listener.fileno(), *until], [], [], 5)[0]) & set(until):
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        try:
            line = listener.accept()[0]
        except BlockingIOError:
            continue
        with line:
            if os.fork() == 0:
                listener.close()
                _run_kernel(line)


def _run_kernel(line: socket.socket) -> None:
    """Never returns."""
    request = b""
    try:
        while not request.endswith(b"\0\0"):
            if not (piece := line.recv(4096)):
                raise ConnectionError
            request += piece
        # When the stub ends, the system sends SIGIO, which ends this process however busy it is.
        signal.signal(signal.SIGIO, signal.SIG_DFL)
        fcntl.fcntl(line, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(line, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
        line.sendall(b"+")
    except ConnectionError:  # The stub has ended already.
        os._exit(0)
    line.detach()
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    words = [os.fsdecode(word) for word in request[:-2].split(b"\0")]
    kernel.run([*words, "--IPKernelApp.parent_handle=1"])  # It was launched, but need not watch.
    sys.exit()


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
