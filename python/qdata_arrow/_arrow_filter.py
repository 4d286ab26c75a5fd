"""Translates a pyarrow filter to the core's, which finds the rows that may pass it."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from . import _native
from ._native import Predicate
from ._predicate import SWAPPED, Rows, by_partition, compare, is_in

COMPARISONS = {
    "equal": "eq",
    "not_equal": "ne",
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
}


@dataclass
class _Call:
    function: str
    arguments: list["_Node"] = field(default_factory=list)
    options: Any = None


# A call, a column's name, or a constant as an array of one.
_Node: TypeAlias = _Call | str | pa.Array


def columns_of(expressions: Iterable[pc.Expression], schema: pa.Schema) -> list[str]:
    """At least those that the expressions name. pyarrow does not list them, so a guess from their text is tried."""
    expressions = list(expressions)
    text = " ".join(map(str, expressions))
    # A column that is named by its position needs all the others in their places.
    if "FieldPath" in text:
        return list(schema.names)
    guess = [column for column in schema if column.name in text]
    try:
        nothing = pa.RecordBatchReader.from_batches(pa.schema(guess), [])
        ds.Scanner.from_batches(nothing, columns={str(number): each for number, each in enumerate(expressions)})
    except pa.ArrowException:
        return list(schema.names)
    return [column.name for column in guess]


def rows_that_may_pass(table: _native.Table, schema: pa.Schema, condition: pc.Expression) -> list[Rows]:
    predicate = Predicate.unknown()
    # What cannot be translated is still applied to the rows.
    with suppress(pa.ArrowException):
        predicate &= _translate(_parse(condition))
    with suppress(pa.ArrowException):
        predicate &= by_partition(table, columns_of([condition], schema), lambda keys: keys.filter(condition)[0])
    return table.selection(predicate)


def _parse(condition: pc.Expression) -> _Node:
    """pyarrow shows the parts of an expression only in the Arrow file as which it is pickled."""
    _, (file,) = condition.__reduce__()
    constants = pa.ipc.open_file(file).get_batch(0)

    def nodes(steps: Iterator[tuple[str, str]], owner: _Call) -> _Call:
        for key, value in steps:
            match key:
                case "call":
                    owner.arguments.append(nodes(steps, _Call(value)))
                case "field_ref":
                    owner.arguments.append(value)
                case "literal":
                    owner.arguments.append(constants.column(int(value)))
                case "options":
                    owner.options = constants.column(int(value))[0]
                case "end":
                    break
                case _:
                    # Such as the start of the path to a struct's field. With this argument more, the call is unknown.
                    owner.arguments.append(_Call(key))
        return owner

    whole = nodes(iter(_native.expression_steps(file.to_pybytes()) or []), _Call("unknown"))
    return whole.arguments[0] if len(whole.arguments) == 1 else whole


def _translate(node: _Node) -> Predicate:
    match node:
        case str(name):
            return compare(name, "eq", pa.array([True]))
        case _Call("and_kleene" | "and", [left, right]):
            return _translate(left) & _translate(right)
        case _Call("or_kleene" | "or", [left, right]):
            return _translate(left) | _translate(right)
        case _Call("invert", [inner]):
            return ~_translate(inner)
        case _Call("is_valid", [str(name)]):
            return ~Predicate.is_null(name)
        case _Call("is_null", [str(name)], options) if options is None or not options["nan_is_null"].as_py():
            return Predicate.is_null(name)
        case _Call("is_nan", [str(name)]):
            return ~compare(name, "le", pa.array([math.inf]))
        case _Call("is_in", [str(name)], options):
            return is_in(name, options["value_set"].values)
        case _Call(function, [str(name), pa.Array() as value]) if function in COMPARISONS:
            return compare(name, COMPARISONS[function], value)
        case _Call(function, [pa.Array() as value, str(name)]) if function in COMPARISONS:
            return compare(name, SWAPPED[COMPARISONS[function]], value)
    return Predicate.unknown()
