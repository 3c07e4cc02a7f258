"""A graph as lines of formulas, and back. They are parsed, and never run."""

import ast
import functools
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

from wmfdesign._core.checks import InputError
from wmfdesign._core.limits import MAX_CIRCUIT_OPERATIONS, MAX_MASK_SIDE
from wmfdesign._kernels.dataflow import Builder, Graph, Node, Op

_BINARY = {op.name.lower(): op for op in (Op.MIN, Op.MAX, Op.MEAN, Op.ABSDIFF, Op.ADD, Op.SUB)}
_FORMS = "p[row, column], a whole number, an earlier name, where(a > b, c, d), or " + ", ".join(_BINARY) + " of two"
_LONGEST_PART = 36  # characters that are written in place. Four of them still make a line
_MOST_CHARACTERS = 2**16


def formula(node: Node, operands: Sequence[str]) -> str:
    if node.op == Op.WHERE:
        return "where({} > {}, {}, {})".format(*operands)
    if operands:
        return f"{node.op.name.lower()}({', '.join(operands)})"
    return f"p[{node.a},{node.b}]" if node.op == Op.TAP else str(node.a)


def names_of(graph: Graph) -> tuple[list[str], dict[int, str]]:
    """The lines, and the name of each node that has one: the output, what is read twice, and what is long."""
    readers = Counter(i for node in graph.nodes for i in node.operands)
    texts = list[str]()
    lines = list[str]()
    names = dict[int, str]()
    for i, node in enumerate(graph.nodes):
        text = formula(node, [texts[j] for j in node.operands])
        if not readers[i] or (node.operands and (readers[i] > 1 or len(text) > _LONGEST_PART)):
            names[i] = f"v{len(names) + 1}" if readers[i] else "out"
            lines.append(f"{names[i]} = {text}")
        texts.append(names.get(i, text))
    return lines, names


def _whole(term: ast.expr) -> int | None:
    match term:
        case ast.Constant(value) if type(value) is int:
            return value
        case ast.UnaryOp(ast.USub(), ast.Constant(value)) if type(value) is int:
            return -value
        case ast.UnaryOp(ast.UAdd(), operand):
            return _whole(operand)
    return None


def _number_of(term: ast.expr, builder: Builder, known: dict[str, int], top: int) -> int:
    def numbers(*terms: ast.expr) -> list[int]:
        return [_number_of(one, builder, known, top) for one in terms]

    if (value := _whole(term)) is not None:
        if not 0 <= value <= top:
            remedy = "Use `sub` to lower a value" if value < 0 else "Change that one, or raise `bits`"
            raise InputError(f"its constants must be from 0 to {top}. {remedy}")
        return builder.add(Node(Op.CONSTANT, value))
    match term:
        case ast.Name(name) if name in known:
            return known[name]
        case ast.Subscript(ast.Name("p"), ast.Tuple([first, second])):
            row = _whole(first)
            column = _whole(second)
            if row is None or column is None or max(abs(row), abs(column)) > MAX_MASK_SIDE // 2:
                raise InputError(f"a tap needs two whole numbers, up to {MAX_MASK_SIDE // 2} from the centre")
            return builder.add(Node(Op.TAP, row, column))
        case ast.Call(ast.Name("where"), [ast.Compare(a, [ast.Gt()], [b]) | ast.Compare(b, [ast.Lt()], [a]), c, d], []):
            return builder.add(Node(Op.WHERE, *numbers(a, b, c, d)))
        case ast.Call(ast.Name(name), [_, _, *more] as terms, []) if name in _BINARY and (
            not more or name in ("min", "max")
        ):
            return functools.reduce(lambda a, b: builder.add(Node(_BINARY[name], a, b)), numbers(*terms))
    raise InputError(f"{textwrap.shorten(ast.unparse(term), 60, placeholder=' ...')!r} is not known. Write {_FORMS}")


def parse(formulas: Any, top: int) -> Graph:
    """Text, or a list of its lines. The last line is the output."""
    lines = formulas.splitlines() if isinstance(formulas, str) else formulas
    if not isinstance(lines, list | tuple) or not all(isinstance(line, str) for line in lines):
        raise InputError("`formulas` must be text or a list of lines, such as 'out = min(p[0,0], p[0,1])'.")
    if sum(map(len, lines)) > _MOST_CHARACTERS:
        raise InputError(f"`formulas` has over {_MOST_CHARACTERS:,} characters. Chain several circuits instead.")
    builder = Builder()
    known = dict[str, int]()
    output = None
    for number, line in enumerate(lines, 1):
        try:
            match ast.parse(line.strip()).body:
                case [ast.Assign([ast.Name(name)], term)]:
                    known[name] = output = _number_of(term, builder, known, top)
                case [ast.Expr(term)]:
                    output = _number_of(term, builder, known, top)
                case [_, *_]:
                    raise SyntaxError
        except InputError as error:
            raise InputError(f"In line {number} of `formulas`, {error}.") from None
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"Line {number} of `formulas` is no formula. Write name = {_FORMS}.") from None
    if output is None:
        raise InputError("`formulas` is empty. Give at least one line, such as 'out = p[0,0]'.")
    if (graph := builder.graph(output, top)).operations > MAX_CIRCUIT_OPERATIONS:
        raise InputError(f"`formulas` has over {MAX_CIRCUIT_OPERATIONS} operations. Chain several circuits instead.")
    return graph
