"""How one kernel's process starts, and how the server talks to it."""

import os
import secrets
import socket
import subprocess
import sys
from pathlib import Path
from typing import Any

import zmq
from jupyter_client.ioloop.restarter import AsyncIOLoopKernelRestarter
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_server.services.kernels.kernelmanager import ServerKernelManager

from pepicodash.dashboard.serving import kernel_stub
from pepicodash.dashboard.serving.environment import SCRATCH_VARIABLE

# On macOS a fork may crash in the system's libraries, and Windows has none.
CAN_FORK = sys.platform == "linux"
HAS_PRIVATE_SOCKETS = os.name != "nt"
LONGEST_FOLDER = 80  # Bytes. A socket's whole path may have 103 on macOS, and 107 on Linux.
_ANSWER_SECONDS = 20  # A spare kernel may still be importing and preparing its page.


def _scratch() -> Path:
    return Path(os.environ[SCRATCH_VARIABLE])


def _environment() -> dict[str, str]:
    return {
        "IPYTHONDIR": str(_scratch() / "ipython"),  # A user's IPython profile is theirs.
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),  # They run in another folder.
        "MALLOC_ARENA_MAX": "2",  # Else glibc keeps spare memory for each past thread.
    }


class Forker:
    """Keeps the process of `forking` running, where the system allows one."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def ensure_running(self) -> None:
        address = _scratch() / "fork"
        if not CAN_FORK or (self._process and self._process.poll() is None and address.exists()):
            return
        self.stop()
        address.unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(address))
            listener.listen()
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.forking", str(listener.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[listener.fileno()],
                cwd="/",
                env=os.environ | _environment(),
                start_new_session=True,
            )

    def stop(self) -> None:
        """Kernels that it has forked live on."""
        if self._process is not None:
            with self._process as process:
                process.kill()
            self._process = None


class OwnInterpreter(KernelSpecManager):
    """A user's own `python3` kernel may lack this package."""

    def find_kernel_specs(self) -> dict[str, str]:
        return {"python3": ""}

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        start = kernel_stub.PLAIN_KERNEL
        if CAN_FORK:
            start = ["-I", "-S", kernel_stub.__file__, str(_scratch() / "fork")]
        options = ["-f", "{connection_file}", "--HistoryManager.enabled=False"]
        return KernelSpec(
            argv=[sys.executable, *start, *options],
            env=_environment(),
            display_name="pepicodash",
            language="python",
            interrupt_mode="message",  # A signal would make a starting kernel print a traceback.
            metadata={"supported_encryption": ["curve"]},
        )


class _Watcher(AsyncIOLoopKernelRestarter):
    """Tells the page that its kernel has died. A restarted one would be empty, so none is."""

    def __init__(self, **options: Any) -> None:
        super().__init__(restart_limit=0, **options)


class PrivateKernel(ServerKernelManager):
    """Sockets in a folder that only this account can enter; on Windows, encrypted loopback TCP."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.restarter_class = _Watcher
        if HAS_PRIVATE_SOCKETS:
            self.transport, self.ip = "ipc", str(_scratch() / secrets.token_hex(6))
        elif self.has_trait("transport_encryption") and zmq.has("curve"):
            self.transport_encryption = "auto"

    async def is_usable(self) -> bool:
        """Whether it answers, and no cleaner has taken the files through which it is reached."""
        files = [self.connection_file]
        if self.transport == "ipc":
            files += [f"{self.ip}-{port}" for port in self.ports]
        return all(Path(file).exists() for file in files) and await self._answers()

    async def _answers(self) -> bool:
        """A process that is just dying, or hangs, still counts as alive."""
        client = self.client()
        client.kernel_info()
        try:
            for _ in range(10 * _ANSWER_SECONDS):
                if not await self.is_alive():
                    return False
                if await client.shell_channel.socket.poll(100):
                    return True
            return False
        finally:
            client.shell_channel.stop()
