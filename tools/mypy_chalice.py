"""A mypy plugin: in the app's own code, Chalice's attributes have the types that a handler sees.

For example, Chalice declares `current_request` as optional, because it is None outside a route. The
starter's own source is still checked against the declared types.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from mypy.plugin import Plugin
from mypy.types import AnyType, TypeOfAny, UnionType, get_proper_type

ROOT = Path(__file__).resolve().parents[1]
OURS = ROOT / "chalicelib" / "auth", ROOT / "tools"

Hook = Callable[[Any], Any]

# For each attribute declared as a union, the member that a route handler gets.
NARROWED = {
    "chalice.app.Chalice.current_request": "chalice.app.Request",
    "chalice.app.Request.uri_params": "builtins.dict",
    "chalice.app.Request.raw_body": "builtins.bytes",
}
# Lambda's context object, which Chalice declares as a dictionary.
UNTYPED = {"chalice.app.BaseLambdaEvent.context", "chalice.app.LambdaFunctionEvent.context"}


class ChalicePlugin(Plugin):  # type: ignore[misc]  # pyproject.toml skips mypy's own source
    def get_attribute_hook(self, fullname: str) -> Hook | None:
        def as_a_handler_sees_it(context: Any) -> Any:
            declared = get_proper_type(context.default_attr_type)
            if _is_starter_source(context):
                return declared
            if fullname in UNTYPED:
                return AnyType(TypeOfAny.special_form)
            members = map(
                get_proper_type, declared.items if isinstance(declared, UnionType) else []
            )
            return next(
                (member for member in members if _name(member) == NARROWED[fullname]), declared
            )

        return as_a_handler_sees_it if fullname in NARROWED or fullname in UNTYPED else None

    def get_function_signature_hook(self, fullname: str) -> Hook | None:
        return _with_any_headers if fullname == "chalice.app.Response" else None


def _with_any_headers(context: Any) -> Any:
    """A `dict[str, str]` is not a `dict[str, str | list[str]]` to mypy."""
    signature = context.default_signature
    if _is_starter_source(context):
        return signature
    types = list(signature.arg_types)
    types[signature.arg_names.index("headers")] = AnyType(TypeOfAny.special_form)
    return signature.copy_modified(arg_types=types)


def _is_starter_source(context: Any) -> bool:
    return any(Path(context.api.path).resolve().is_relative_to(folder) for folder in OURS)


def _name(member: Any) -> str | None:
    return getattr(getattr(member, "type", None), "fullname", None)


def plugin(version: str) -> type[ChalicePlugin]:
    return ChalicePlugin
