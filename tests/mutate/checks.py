"""The checks in a module, and the module's source with one of them removed or all of them watched.

A check is an `if` that refuses, one operand of an `and` or `or` in a condition, or a statement
that is there for its effect.
"""

import ast
from dataclasses import dataclass

OBSERVERS = "events.", "tracing.", "super("
STORED = "account.", "session.", "key."


@dataclass(frozen=True)
class Check:
    path: str
    line: int
    text: str
    node_index: int  # in the order of ast.walk
    operand: int | None = None

    def __str__(self):
        return f"{self.path}:{self.line}: {self.text}"


def checks_in(path):
    for index, node in enumerate(ast.walk(_parse(path))):
        if isinstance(node, ast.If) and isinstance(node.body[-1], ast.Raise):
            yield Check(path, node.lineno, f"if {ast.unparse(node.test)}", index)
        elif isinstance(node, ast.BoolOp) and _is_condition(node):
            for operand, value in enumerate(node.values):
                yield Check(path, node.lineno, f"operand {ast.unparse(value)}", index, operand)
        elif _is_for_effect(node):
            yield Check(path, node.lineno, ast.unparse(node), index)


def without(check):
    tree = _parse(check.path)
    node = list(ast.walk(tree))[check.node_index]
    if isinstance(node, ast.If):
        node.test = ast.Constant(False)
    elif isinstance(node, ast.BoolOp):
        node.values[check.operand] = ast.Constant(isinstance(node.op, ast.And))
    else:
        node.__class__ = ast.Pass
    return ast.unparse(tree)


def watched(path, numbers):
    """The source, with calls to a `_watch` that the caller provides, by each check's number."""
    tree = _parse(path)
    nodes = list(ast.walk(tree))
    for check in checks_in(path):
        node, number = nodes[check.node_index], numbers[check]
        if isinstance(node, ast.If):
            node.test = _decides(number, node.test, when=True)
        elif isinstance(node, ast.BoolOp):
            value, when = node.values[check.operand], isinstance(node.op, ast.Or)
            node.values[check.operand] = _decides(number, value, when)
        else:
            wrapper = ast.parse(f"with _watch.running({number}): pass").body[0]
            wrapper.body = [type(node)(**vars(node))]
            node.__class__, node.__dict__ = ast.With, vars(wrapper)
    return ast.unparse(tree)


def _decides(number, value, when):
    call = ast.parse(f"_watch.decides({number}, {when})", mode="eval").body
    call.args.append(value)
    return call


def _parse(path):
    with open(path) as file:
        return ast.parse(file.read())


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
