"""A visitor's kernel: ipykernel, without the TCP port on which it hears its subprocesses print."""

from typing import Any

from ipykernel import kernelapp
from ipykernel.iostream import IOPubThread


class _WithoutPort(IOPubThread):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options | {"pipe": False})


def run(arguments: list[str] | None = None) -> None:
    vars(kernelapp)["IOPubThread"] = _WithoutPort  # It has no setting for this.
    kernelapp.IPKernelApp.launch_instance(arguments)


if __name__ == "__main__":
    run()
