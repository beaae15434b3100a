"""What mypy cannot check in the features' declarations. `make lint` runs this."""

import ast
from collections.abc import Iterator
from inspect import signature
from pathlib import Path

from chalicelib.auth.app.feature_registry import FEATURES
from chalicelib.auth.base import lazy_import
from chalicelib.auth.base.feature_interface import Route
from chalicelib.auth.base.lazy_import import LazyFunction
from chalicelib.auth.features import console, orgs
from chalicelib.auth.features.openid import third_party

SOURCE = Path(lazy_import.__file__).parents[1]
ALL_FEATURES = [*FEATURES, console.FEATURE, orgs.FEATURE, third_party.FEATURE]


def problems() -> list[str]:
    mismatches = [problem for file in SOURCE.rglob("*.py") for problem in _mismatched_modules(file)]
    if wrong_names := [*mismatches, *_missing_functions()]:
        return wrong_names
    routes = (route for feature in ALL_FEATURES for route in feature.routes)
    return [problem for route in routes for problem in _wrong_arguments(route)]


def _mismatched_modules(file: Path) -> Iterator[str]:
    """The module that runs must be the one that mypy has checked."""
    source = file.read_text("utf-8")
    if "lazy_module(" not in source:
        return
    nodes = list(ast.walk(ast.parse(source)))
    imported = {
        alias.asname: "." * node.level + ".".join(filter(None, [node.module, alias.name]))
        for node in nodes
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    for node in nodes:
        match node:
            case ast.Assign(
                targets=[ast.Name(name)],
                value=ast.Call(ast.Name("lazy_module"), [ast.Constant(module), _]),
            ) if imported.get(name) != module:
                yield f"{file}: {name} loads {module!r}, but mypy sees {imported.get(name)!r}."


def _missing_functions() -> Iterator[str]:
    for module, function in sorted(lazy_import.REFERENCES):
        try:
            LazyFunction(module, function).resolve()
        except (AttributeError, ImportError) as error:
            yield f"A feature names {module}.{function}, which cannot be loaded: {error}"


def _wrong_arguments(route: Route) -> Iterator[str]:
    handler = getattr(route.handler, "__wrapped__", route.handler)
    function = handler.resolve() if isinstance(handler, LazyFunction) else handler
    variables = route.path.count("{") - route.path.count("+}")  # a greedy one is not passed on
    try:
        signature(function).bind(None, *[""] * variables)
    except TypeError:
        yield (
            f"The handler of {route.method} {route.path} must take the request and exactly "
            f"{variables} path variables."
        )


if __name__ == "__main__":
    raise SystemExit("\n".join(problems()) or 0)
