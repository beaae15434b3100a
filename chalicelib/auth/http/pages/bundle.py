"""Bundles a page's ES modules into one script, so that loading them takes one Lambda invocation.

Modules are identified by their flat URL names (see assets.py). Only the forms of `import` and
`export` that chalicelib/web uses are supported. If a module uses any other form, the entry script
is served unbundled, and the browser fetches each module separately.
"""

import re
from collections.abc import Mapping

_IMPORT = r'(?m)^import (?:\* as (\w+)|\{([\w\s,]+)\}) from "\./([\w.-]+)";$'
_NAMED_EXPORT = r"(?m)^export ((?:async function|function|class|const) (\w+))"
_DEFAULT_EXPORT = r"(?m)^export default "
_UNSUPPORTED_SYNTAX = r"(?m)^\s*(import|export)\b|\bimport[(.]"
# The dynamic import with which auth.js loads its optional modules from /static/ on first use.
_LAZY_IMPORT = r"import\([^`]*`\$\{base\}static/auth\.\$\{part\}\.js[^`]*`\s*\)"
_LAZY_MODULES = "auth.more.js", "auth.dpop.js", "auth.orgs.js"


class _CannotBundle(Exception):
    """A module is missing, is part of an import cycle, or uses unsupported syntax."""


def of(entry: str, files: Mapping[str, str]) -> str:
    """The bundle of the script `entry` and every module that it imports."""
    bodies: dict[str, str] = {}  # In dependency order: each module comes after its imports.

    def add(name: str, importers: tuple[str, ...]) -> None:
        if name in importers or name not in files:
            raise _CannotBundle(name)
        if name not in bodies:
            for dependency in _dependencies(files[name]):
                add(dependency, (*importers, name))
            bodies[name] = _as_function_body(files[name])

    try:
        add(entry, ())
    except _CannotBundle:
        return files[entry]
    definitions = (
        f'modules["{name}"] = await (async () => {{\n{body}\n}})();\n'
        for name, body in bodies.items()
    )
    return "\n".join(["const modules = {};\n", *definitions])


def _dependencies(source: str) -> list[str]:
    names = [name for _, _, name in re.findall(_IMPORT, source)]
    return [*names, *_LAZY_MODULES] if re.search(_LAZY_IMPORT, source) else names


def _as_function_body(source: str) -> str:
    """Rewrites a module to read its imports from `modules` and to return its exports."""
    exports = [name for _, name in re.findall(_NAMED_EXPORT, source)]
    if re.search(_DEFAULT_EXPORT, source):
        exports.append("default: defaultExport")
    body = re.sub(_IMPORT, _import_as_const, source)
    body = re.sub(_NAMED_EXPORT, r"\1", body)
    body = re.sub(_DEFAULT_EXPORT, "const defaultExport = ", body)
    body = re.sub(_LAZY_IMPORT, "Promise.resolve(modules[`auth.${part}.js`])", body)
    if re.search(_UNSUPPORTED_SYNTAX, body):
        raise _CannotBundle
    return f"{body}return {{ {', '.join(exports)} }};"


def _import_as_const(match: re.Match[str]) -> str:
    namespace, names, module = match.groups()
    target = namespace or f"{{{names.replace(' as ', ': ')}}}"
    return f'const {target} = modules["{module}"];'
