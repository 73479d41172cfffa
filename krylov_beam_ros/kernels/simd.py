"""Numba types that hold one number for each of ``LANES`` bins, so that a kernel reads as if written for one bin.

They lower to LLVM's portable vectors: one AVX-512 or AVX2 register, two NEON or SSE registers. Numba's own loop
vectoriser would keep every running sum in memory, and guard each inner loop with overlap tests.

``Real`` and ``Complex`` take + - * (and / by a ``Real``), mixed with plain numbers. Comparing ``Real``s gives a
``Mask``, which takes & | ~. ``reals(array, i)`` and ``complexes(array, i)`` give a cursor at ``array[i]``, which
is indexed and advanced like a C pointer, without bounds checks.
"""

from __future__ import annotations

import operator
import os
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, registry
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ..errors import InputError


def _lanes_for(features: str) -> int:
    """The vector width for a CPU with LLVM's ``features``, unless the environment sets another.

    NEON has 32 registers of four lanes. Using them in pairs leaves as many vectors as AVX2 has, and doubles the
    independent sums that hide the latency of a multiply-add.
    """
    wanted = os.environ.get("KRYLOV_BEAM_LANES") or ("16" if "+avx512f" in features.split(",") else "8")
    if wanted not in ("4", "8", "16"):
        raise InputError(f"KRYLOV_BEAM_LANES cannot be {wanted!r}; set it to 4, 8 or 16, or leave it unset")
    return int(wanted)


LANES = _lanes_for(registry.cpu_target.target_context.codegen().magic_tuple()[2])
AHEAD = 32
"""How many items before their use to ``prefetch``: enough to cover a read from main memory."""

Real = Any
Complex = Any
Mask = Any
Cursor = Any

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
_BITS = ir.VectorType(ir.IntType(1), LANES)
_INT = ir.IntType(32)
_INTS = ir.VectorType(_INT, LANES)


class _Lanes(types.Type):
    def __init__(self, name: str, llvm_type: Any, item: Any = None) -> None:
        self.llvm_type, self.item = llvm_type, item
        super().__init__(name)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.llvm_type)


_REAL, _COMPLEX, _MASK = _Lanes("Real", _VECTOR), _Lanes("Complex", _PAIR), _Lanes("Mask", _BITS)
_REALS = _Lanes("Reals", _VECTOR.as_pointer(), _REAL)
_COMPLEXES = _Lanes("Complexes", _VECTOR.as_pointer(), _COMPLEX)


def _letter(kind: Any) -> str:
    if isinstance(kind, types.Integer):
        return "i"
    if isinstance(kind, types.Float):
        return "f"
    return {_REAL: "r", _COMPLEX: "c", _MASK: "m", _REALS: "p", _COMPLEXES: "q"}.get(kind, "?")


def _operands(context: Any, builder: Any, kinds: Any, values: Any, pattern: str) -> list[Any]:
    """Spread plain numbers over the lanes where ``pattern`` wants a Real, and split each Complex in two."""
    operands = []
    for kind, value, wanted in zip(kinds, values, pattern):
        if wanted == "r" and kind != _REAL:
            one = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INT(0))
            value = builder.shuffle_vector(one, one, ir.VectorType(_INT, LANES)(None))
        elif wanted == "c":
            value = builder.extract_value(value, 0), builder.extract_value(value, 1)
        elif wanted == "i":
            value = context.cast(builder, value, kind, types.int64)
        operands.append(value)
    return operands


_RESULTS = {"r": _REAL, "c": _COMPLEX, "m": _MASK, "p": _REALS, "q": _COMPLEXES, "": types.none}
_RESULTS |= {"b": types.boolean, "f": types.float32}
_rules: dict[Any, list[tuple[str, str, Callable[..., Any]]]] = {}


def _match(function: Any, kinds: Any) -> Any:
    for pattern, result, emit in _rules[function]:
        letters = [_letter(kind) for kind in kinds]
        if len(letters) == len(pattern) and all(a == b or (a in "if" and b == "r") for a, b in zip(letters, pattern)):
            return pattern, result, emit
    return None


def _define(function: Any, form: str, emit: Callable[..., Any]) -> None:
    """Teach Numba ``function`` for the operand and result letters of ``form``, such as "cr>c"."""
    pattern, result = form.split(">")
    first = function not in _rules
    _rules.setdefault(function, []).append((pattern, result, emit))
    if not first:
        return
    ours = getattr(function, "__module__", "") == __name__

    def result_type(*kinds: Any) -> Any:
        rule = (ours or any(isinstance(kind, _Lanes) for kind in kinds)) and _match(function, kinds)
        return _RESULTS[rule[1]] if rule else None

    typers = {1: lambda a: result_type(a), 2: lambda a, b: result_type(a, b), 3: lambda a, b, c: result_type(a, b, c)}
    type_callable(function)(lambda context: typers[len(pattern)])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pattern, result, emit = _match(function, signature.args)
        value = emit(builder, *_operands(context, builder, signature.args, values, pattern))
        if result == "c":
            return builder.insert_value(builder.insert_value(_PAIR(None), value[0], 0), value[1], 1)
        return value if result else context.get_dummy_value()

    lower_builtin(function, types.Any if ours else _Lanes, *[types.Any] * (len(pattern) - 1))(lower)
    if not ours and len(pattern) == 2:
        lower_builtin(function, types.Number, _Lanes)(lower)


def _new(name: str, *rules: tuple[str, Callable[..., Any]]) -> Any:
    def function(*operands: Any) -> Any:
        raise TypeError(f"{name} exists only inside kernels")

    function.__name__ = function.__qualname__ = name
    for form, emit in rules:
        _define(function, form, emit)
    return function


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), operands)


def _neg(b: Any, x: Any) -> Any:
    return b.fsub(_VECTOR([-0.0] * LANES), x)


def _fma(b: Any, total: Any, x: Any, y: Any, sign: int = 1) -> Any:
    return _call(b, "fmuladd", x if sign > 0 else _neg(b, x), y, total)


def _product(sign: int, conjugate: int) -> Callable[..., Any]:
    """total + sign * x * y, with y conjugated when ``conjugate`` is -1."""
    return lambda b, total, x, y: (
        _fma(b, _fma(b, total[0], x[0], y[0], sign), x[1], y[1], -sign * conjugate),
        _fma(b, _fma(b, total[1], x[1], y[0], sign), x[0], y[1], sign * conjugate),
    )


def _scaled(sign: int) -> Callable[..., Any]:
    return lambda b, total, x, y: (_fma(b, total[0], x[0], y, sign), _fma(b, total[1], x[1], y, sign))


def _at(b: Any, cursor: Any, index: Any, width: int = 1, part: int = 0) -> Any:
    return b.gep(cursor, [b.add(b.mul(index, index.type(width)), index.type(part))], inbounds=True)


class _VolatileLoad(ir.LoadInstr):
    def descr(self, text: list[str]) -> None:
        super().descr(text)
        text[-1] = text[-1].replace("load", "load volatile", 1)


def _reread(b: Any, cursor: Any, index: Any) -> Any:
    value = b.load(_at(b, cursor, index, 2), align=4)
    value.__class__ = _VolatileLoad  # llvmlite has no option for it.
    return value


def _prefetch(b: Any, cursor: Any, index: Any) -> None:
    byte = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(b.module, kind, "llvm.prefetch.p0i8")
    address = b.bitcast(b.gep(cursor, [b.mul(index, index.type(2))]), byte)
    for line in range(0, 8 * LANES, 64):  # An item has 8 bytes for each lane, and a cache line 64.
        b.call(function, [b.gep(address, [_INT(line)]), _INT(0), _INT(3), _INT(1)])


for _plain, _in_place, _name in (
    (operator.add, operator.iadd, "fadd"),
    (operator.sub, operator.isub, "fsub"),
    (operator.mul, operator.imul, "fmul"),
    (operator.truediv, operator.itruediv, "fdiv"),
):
    for _operator in (_plain, _in_place):
        _define(_operator, "rr>r", lambda b, x, y, name=_name: getattr(b, name)(x, y))
        if _name in ("fadd", "fsub"):
            _define(_operator, "cc>c", lambda b, x, y, name=_name: [getattr(b, name)(*pair) for pair in zip(x, y)])
        else:
            _define(_operator, "cr>c", lambda b, x, y, name=_name: [getattr(b, name)(part, y) for part in x])
for _operator, _name in ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">=")):
    _define(_operator, "rr>m", lambda b, x, y, name=_name: b.fcmp_ordered(name, x, y))
_define(operator.and_, "mm>m", lambda b, x, y: b.and_(x, y))
_define(operator.or_, "mm>m", lambda b, x, y: b.or_(x, y))
_define(operator.invert, "m>m", lambda b, x: b.xor(x, _BITS([1] * LANES)))
_define(operator.add, "pi>p", _at)
_define(operator.add, "qi>q", lambda b, p, i: _at(b, p, i, 2))
_define(operator.getitem, "pi>r", lambda b, p, i: b.load(_at(b, p, i), align=4))
_define(operator.getitem, "qi>c", lambda b, p, i: [b.load(_at(b, p, i, 2, k), align=4) for k in (0, 1)])
_define(operator.setitem, "pir>", lambda b, p, i, x: b.store(x, _at(b, p, i), align=4))
_define(operator.setitem, "qic>", lambda b, p, i, x: [b.store(x[k], _at(b, p, i, 2, k), align=4) for k in (0, 1)])

spread = _new("spread", ("r>r", lambda b, x: x))
"""A plain number in every lane."""
lane_of = _new("lane_of", ("ri>f", lambda b, x, lane: b.extract_element(x, lane)))
"""One lane, as a plain number."""
pair = _new("pair", ("rr>c", lambda b, x, y: (x, y)))
"""A Complex from its two parts."""
re = _new("re", ("c>r", lambda b, x: x[0]))
im = _new("im", ("c>r", lambda b, x: x[1]))
conj = _new("conj", ("c>c", lambda b, x: (x[0], _neg(b, x[1]))))
abs2 = _new("abs2", ("c>r", lambda b, x: _fma(b, b.fmul(x[0], x[0]), x[1], x[1])))
sqrt = _new("sqrt", ("r>r", lambda b, x: _call(b, "sqrt", x)))
float_bits = _new("float_bits", ("r>r", lambda b, x: b.sitofp(b.bitcast(x, _INTS), _VECTOR)))
"""The bits of a float, read as an integer."""
bits_float = _new("bits_float", ("r>r", lambda b, x: b.bitcast(b.fptosi(x, _INTS), _VECTOR)))
"""The float whose bits are this whole number."""
whole = _new("whole", ("r>r", lambda b, x: b.sitofp(b.fptosi(x, _INTS), _VECTOR)))
"""Rounded towards 0."""
larger = _new("larger", ("rr>r", lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y)))
"""The larger of two; the second if either is NaN."""
smaller = _new("smaller", ("rr>r", lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y)))
where = _new(
    "where",
    ("mrr>r", lambda b, m, x, y: b.select(m, x, y)),
    ("mcc>c", lambda b, m, x, y: [b.select(m, *parts) for parts in zip(x, y)]),
)
some = _new("some", ("m>b", lambda b, m: b.icmp_unsigned("!=", b.bitcast(m, ir.IntType(LANES)), ir.IntType(LANES)(0))))
"""Whether any lane is set."""
add_product = _new("add_product", ("rrr>r", _fma), ("ccr>c", _scaled(1)), ("ccc>c", _product(1, 1)))
"""total + x * y"""
sub_product = _new("sub_product", ("ccr>c", _scaled(-1)), ("ccc>c", _product(-1, 1)))
"""total - x * y"""
add_conj = _new("add_conj", ("ccc>c", _product(1, -1)))
"""total + x * conj(y)"""
sub_conj = _new("sub_conj", ("ccc>c", _product(-1, -1)))
"""total - x * conj(y)"""
prefetch = _new("prefetch", ("qi>", _prefetch))
"""Ask for an item to be brought into cache. It may lie outside the array."""
reread = _new("reread", ("qi>r", _reread))
"""The real part of an item, read from memory even if a register has held it, which frees that register."""
as_reals = _new("as_reals", ("q>p", lambda b, p: p))
"""The memory of a Complex cursor, as twice as many Reals."""


def _cursor_maker(result: _Lanes) -> Any:
    def make(typing_context: Any, array: Any, index: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            fields = context.make_array(signature.args[0])(context, builder, values[0])
            offset = builder.mul(builder.extract_value(fields.strides, 0), values[1])
            start = builder.gep(builder.bitcast(fields.data, ir.IntType(8).as_pointer()), [offset])
            return builder.bitcast(start, result.llvm_type)

        return result(array, types.int64), lower

    return intrinsic(make)


reals = _cursor_maker(_REALS)
complexes = _cursor_maker(_COMPLEXES)
