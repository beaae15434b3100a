"""Modules that our packages import at once and use only for what we never ask of them.

While they are imported each has a stand-in, which imports the real one when it is first used.
"""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

# With each, the names that are imported from it only to be called.
MODULES = {
    "asyncio": (),  # wrapt's, for the X-Ray SDK
    "cryptography.x509": (),  # PyJWT's, for HMAC keys
    "botocore.docs.service": ("ServiceDocumenter",),  # these two are for help()
    "botocore.docs.bcdoc.restdoc": ("DocumentStructure",),
}


class _StandIn(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in MODULES[self.__name__]:
            return lambda *given, **more: getattr(self._real(), name)(*given, **more)
        # `from MODULE import NAME` asks whether it is a package.
        if name == "__path__" and MODULES[self.__name__]:
            raise AttributeError(name)
        return getattr(self._real(), name)

    def _real(self) -> ModuleType:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return importlib.import_module(self.__name__)


@contextmanager
def deferring() -> Iterator[None]:
    """Only our own imports may run inside this. The app's get the real modules."""
    for name in MODULES:
        sys.modules.setdefault(name, _StandIn(name))
    try:
        yield
    finally:
        for name in MODULES:
            if isinstance(sys.modules.get(name), _StandIn):
                del sys.modules[name]
