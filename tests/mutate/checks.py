"""The checks in a module, and the module's code with a switch on each.

A check is an `if` that refuses, one operand of an `and` or `or` in a condition, or a statement
that is there for its effect.
"""

import ast
from dataclasses import dataclass
from pathlib import Path

PACKAGE = Path("chalicelib/auth")
OBSERVERS = "events.", "tracing.", "super("
STORED = "account.", "session.", "key."


@dataclass(frozen=True)
class Check:
    path: Path
    line: int
    function: str
    text: str
    node_index: int  # in the order of ast.walk
    operand: int | None = None

    @property
    def name(self):
        """Which outlasts edits to the lines around it."""
        return f"{self.path.relative_to(PACKAGE)} {self.function}: {self.text}"


def checks_in(path):
    """Those in functions. The rest have run before a switch could be set."""
    nodes = list(ast.walk(ast.parse(path.read_bytes())))
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]  # the outer first
    within = {inner: function.name for function in functions for inner in ast.walk(function)}
    for index, node in enumerate(nodes):
        if node not in within:
            continue
        if isinstance(node, ast.If) and isinstance(node.body[-1], ast.Raise):
            yield Check(path, node.lineno, within[node], f"if {ast.unparse(node.test)}", index)
        elif isinstance(node, ast.BoolOp) and _is_condition(node):
            for operand, value in enumerate(node.values):
                text = f"operand {ast.unparse(value)}"
                yield Check(path, node.lineno, within[node], text, index, operand)
        elif _is_for_effect(node):
            yield Check(path, node.lineno, within[node], ast.unparse(node), index)


def with_switches(path, numbers):
    """The source, with calls to a `_switches` that the caller provides, by each check's number."""
    tree = ast.parse(path.read_bytes())
    nodes = list(ast.walk(tree))
    for check in checks_in(path):
        node, number = nodes[check.node_index], numbers[check]
        if isinstance(node, ast.If):
            node.test = _decides(number, node.test, when=True)
        elif isinstance(node, ast.BoolOp):
            value, when = node.values[check.operand], isinstance(node.op, ast.Or)
            node.values[check.operand] = _decides(number, value, when)
        else:
            template = f"with _switches.running({number}):\n if _switches.is_on({number}): pass"
            wrapper = ast.parse(template).body[0]
            wrapper.body[0].body = [type(node)(**vars(node))]
            node.__class__, node.__dict__ = ast.With, vars(wrapper)
    return ast.unparse(tree)


def _decides(number, value, when):
    call = ast.parse(f"_switches.decides({number}, {when})", mode="eval").body
    call.args.append(value)
    return call


def _is_condition(node):
    """As opposed to `value or default`."""
    tests = ast.Compare | ast.UnaryOp | ast.BoolOp
    return isinstance(node.op, ast.And) or any(isinstance(value, tests) for value in node.values)


def _is_for_effect(node):
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return not ast.unparse(node).startswith(OBSERVERS)
    if isinstance(node, ast.Assign):
        return ast.unparse(node).startswith(STORED)
    return isinstance(node, ast.Delete | ast.AugAssign)
