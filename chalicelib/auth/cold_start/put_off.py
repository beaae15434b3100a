"""Modules that our packages import at once and use only for what we never ask of them.

During initialisation each has a stand-in, which imports the real one when it is first used.
"""

import importlib
import sys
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


def begin() -> None:
    for name in MODULES:
        sys.modules.setdefault(name, _StandIn(name))


def end() -> None:
    """Whoever imports one from now on gets the real one."""
    for name in MODULES:
        if isinstance(sys.modules.get(name), _StandIn):
            del sys.modules[name]
