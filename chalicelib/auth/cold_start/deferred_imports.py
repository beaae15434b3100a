"""Defers modules that our dependencies import eagerly, for features that we never use.

While the dependencies are imported, each such module is replaced by a placeholder, which imports
the real module on first use.
"""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

# For each module, the names that are imported from it only to be called later.
MODULES = {
    "asyncio": (),  # wrapt's, for the X-Ray SDK
    "cryptography.x509": (),  # PyJWT's, for HMAC keys
    "botocore.docs.service": ("ServiceDocumenter",),  # these two are for help()
    "botocore.docs.bcdoc.restdoc": ("DocumentStructure",),
}


class _PlaceholderModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in MODULES[self.__name__]:
            return lambda *args, **kwargs: getattr(self._real(), name)(*args, **kwargs)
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
    """Only our own imports may run inside this block. The app's imports get the real modules."""
    for name in MODULES:
        sys.modules.setdefault(name, _PlaceholderModule(name))
    try:
        yield
    finally:
        for name in MODULES:
            if isinstance(sys.modules.get(name), _PlaceholderModule):
                del sys.modules[name]
