"""A script that stands for a forked kernel: kernel_stub.py SOCKET KERNEL_ARGUMENTS...

Jupyter starts, watches and kills this small process as if it were the kernel, and the two end
together. If nobody forks one, it becomes an ordinary kernel itself.
"""

import os
import select
import socket
import sys

PLAIN_KERNEL = ["-P", "-m", "pepicodash.dashboard.serving.kernel"]


def main(address: str, *arguments: str) -> None:
    server = os.getppid()
    with socket.socket(socket.AF_UNIX) as line:
        try:
            line.connect(address)
            line.sendall(b"\0".join(map(os.fsencode, arguments)) + b"\0\0")
            is_forked = bool(line.recv(1))
        except OSError:
            is_forked = False
        if not is_forked:
            os.execv(sys.executable, [sys.executable, *PLAIN_KERNEL, *arguments])
        while os.getppid() == server and not select.select([line], [], [], 2)[0]:
            pass


if __name__ == "__main__":
    main(*sys.argv[1:])
