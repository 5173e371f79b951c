"""What we import is declared, and the inner parts of other packages are where we expect them."""

import inspect
import pkgutil
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import pytest

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]

# Each hook, with the words that its source must hold for our use of it to have its effect.
HOOKS = {
    # dashboard/serving/kernel.py
    "ipykernel.kernelapp:IPKernelApp.init_iopub": ["IOPubThread(", "pipe=True"],
    "ipykernel.kernelapp:IOPubThread.__init__": ["pipe=False"],
    # dashboard/serving/server.py
    "voila.app:Voila.init_handlers": ["TornadoVoilaHandler", "VoilaKernelWebsocketHandler"],
    "voila.app:Voila.start": ["self.connection_dir =", "self.app =", "self.listen()"],
    "voila.app:Voila.init_settings": ["parent=self"],
    "voila.tornado.handler:TornadoVoilaHandler.prepare": ["async def"],
    "voila.tornado.kernel_websocket_handler:VoilaKernelWebsocketHandler": [],
    # dashboard/static/guard.js
    "voila.app:Voila": ["/voila/api/shutdown/"],
    # sampling/numba_hooks.py
    "numba.core.caching:NullCache": ["load_overload", "save_overload"],
    "numba.core.ccallback:CFunc": ["pyfunc, sig, locals, options", "self._cache.load_overload"],
    "numba.core.codegen:CPUCodeLibrary": ["self._optimize_final_module()"],
    "numba.core.compiler:CompileResult._rebuild": ["target_context"],
    "numba.core.compiler:CompileResult._reduce": [],
    "numba.core.compiler:Compiler.compile_extra": [],
    "numba.core.dispatcher:Dispatcher.compile": ["self._cache.load_overload"],
    "numba.core.entrypoints:init_all": ["_already_initialized"],
    "numba.core.registry:cpu_target.options._nrt": [],
    "numba.core.registry:cpu_target.options.no_cfunc_wrapper": [],
    "numba.core.runtime:rtsys.initialize": [],
    "numba.core.serialize:dumps": [],
    "numba.core.typing.typeof:typeof_impl": ["_numba_type_"],
    "numba.experimental.function_type": [],
}


def plain(name):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", name)[0]).lower()


DECLARED = {plain(line): line for line in PROJECT["dependencies"]}


@pytest.mark.slow
def test_every_package_that_is_imported_is_declared():
    """Imports inside functions count too. A package that an extra brings may be imported."""
    graph = grimp.build_graph("pepicodash", include_external_packages=True, cache_dir=None)
    foreign = {name.partition(".")[0] for name in graph.modules} - sys.stdlib_module_names
    extras = (v for k, v in PROJECT["optional-dependencies"].items() if k not in ("test", "lint"))
    known = {*DECLARED, *(plain(line) for lines in extras for line in lines)}
    makers = packages_distributions()
    assert "zmq" in foreign
    assert not [
        name
        for name in foreign - {"pepicodash"}
        if not known & set(map(plain, makers.get(name, [name])))
    ]


@pytest.mark.parametrize("hook", HOOKS)
def test_a_hook_is_in_its_place_and_its_package_is_bounded(hook):
    found = pkgutil.resolve_name(hook)
    assert not [words for words in HOOKS[hook] if words not in inspect.getsource(found)]
    assert "<" in DECLARED[hook.partition(".")[0]]
