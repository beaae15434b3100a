"""A page's modules as one file, so that a visit costs one invocation for them and not a dozen.

It knows only the few forms of `import` and `export` that chalicelib/web uses. With any other, the
page is served as it is written, a module at a time. A module is known by its file's name alone,
whichever folder it is in.
"""

import re
from collections.abc import Mapping

_IMPORT = r'(?m)^import (?:\* as (\w+)|\{([\w\s,]+)\}) from "\.\.?/([\w.-]+)";$'
_EXPORT = r"(?m)^export ((?:async function|function|class|const) (\w+))"
_DEFAULT = r"(?m)^export default "
_ANY_OTHER = r"(?m)^\s*(import|export)\b|\bimport[(.]"
# How auth.js fetches each of its parts from /static/ when it is first needed.
_PART = r"import\([^`]*`\$\{base\}static/auth\.\$\{part\}\.js[^`]*`\s*\)"
_PARTS = "auth.more.js", "auth.dpop.js", "auth.orgs.js"


def of(entry: str, files: Mapping[str, str]) -> str:
    bodies: dict[str, str] = {}  # each after those that it imports

    def add(name: str, within: tuple[str, ...]) -> None:
        if name in within or name not in files:
            raise LookupError(name)
        if name not in bodies:
            needed = [found[2] for found in re.findall(_IMPORT, files[name])]
            for other in [*needed, *(_PARTS if re.search(_PART, files[name]) else ())]:
                add(other, (*within, name))
            bodies[name] = _as_a_function(files[name])

    try:
        add(entry, ())
    except LookupError:
        return files[entry]
    wrapped = (
        f'modules["{name}"] = await (async () => {{\n{x}\n}})();\n' for name, x in bodies.items()
    )
    return "\n".join(["const modules = {};\n", *wrapped])


def _as_a_function(text: str) -> str:
    names = [name for _, name in re.findall(_EXPORT, text)]
    names += ["default: byDefault"] if re.search(_DEFAULT, text) else []
    text = re.sub(_IMPORT, _as_a_declaration, text)
    text = re.sub(_DEFAULT, "const byDefault = ", re.sub(_EXPORT, r"\1", text))
    text = re.sub(_PART, "Promise.resolve(modules[`auth.${part}.js`])", text)
    if re.search(_ANY_OTHER, text):
        raise LookupError
    return f"{text}return {{ {', '.join(names)} }};"


def _as_a_declaration(found: re.Match[str]) -> str:
    names = found[1] or f"{{{found[2].replace(' as ', ': ')}}}"
    return f'const {names} = modules["{found[3]}"];'
