"""Expressions as native functions `f(constants, t, x)`. Going straight to LLVM takes milliseconds.

Any other variable is read from the constants, as a parameter of its name would be.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any

from llvmlite import binding, ir
from numba.core.compiler_lock import global_compiler_lock

from rangeea_graph.models.bounds.layout import LOOKUP, UNDERFLOW
from rangeea_graph.models.formulas.calculus import rounding
from rangeea_graph.models.formulas.constants import Constants, operands
from rangeea_graph.models.formulas.expression import ONE, Expr, T, X, call, has_minus, parameter

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)
_LIBRARY_NAMES = {"abs": "llvm.fabs.f64", "max": "fmax"}
_MOST_DISAGREEMENT = 2.0**-40  # of two spellings, over the sum of their `rounding`
_MOST_ROUNDING = 2.0**16  # leaves an error below 1e-11


def unless_it_cancels(expression: Expr) -> Expr:
    """The same, but NaN where it would lose too many digits."""
    return Expr("sharp", (expression, X))


class MachineCode:
    """`addresses` stay valid for as long as this object lives."""

    def __init__(self, expressions: Mapping[str, Expr], constants: Constants) -> None:
        module = ir.Module()
        for name, expression in expressions.items():
            prototype = ir.FunctionType(_DOUBLE, [_DOUBLE.as_pointer(), _DOUBLE, _DOUBLE])
            emitter = _Emitter(ir.Function(module, prototype, f"formula_{name}"), constants)
            emitter.builder.ret(emitter.emit(expression))
        with global_compiler_lock:
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(opt=2, jit=True)
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
            self._engine.finalize_object()
            self.addresses: dict[str, int] = {
                name: self._engine.get_function_address(f"formula_{name}") for name in expressions
            }


class _Emitter:
    def __init__(self, function: Any, constants: Constants) -> None:
        self.function, self.constants = function, constants
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.emit = functools.cache(self._emit)

    def _emit(self, expression: Expr) -> Any:
        values, time, state = self.function.args
        op, args = expression.op, expression.args
        if not expression.varies:
            return self.builder.load(self.builder.gep(values, [_WORD(self.constants.slot(expression))]))
        if op == "variable":
            return state if expression == X else time if expression == T else self.emit(parameter(args[0]))
        if op == "either":
            return self._either(*args)
        if op == "restated":
            return self.emit(args[1])
        if op == "otherwise":
            first, second = map(self.emit, args)
            return self.builder.select(self.builder.fcmp_ordered("ord", first, first), first, second)
        if op == "logistic":
            return self._logistic(args[0])
        if op == "logaddexp":
            return self.emit(Expr("max", args) + call("log1p", call("exp", -call("abs", args[0] - args[1]))))
        if op == "sharp":
            is_sharp = self.builder.fcmp_ordered("<", self.emit(rounding(args[0])), _DOUBLE(_MOST_ROUNDING))
            return self.builder.select(is_sharp, self.emit(args[0]), _DOUBLE(math.nan))
        if op == "table":
            return self._look_up(*map(self.emit, args))
        if op == "sign":
            return self._call("llvm.copysign.f64", _DOUBLE(1.0), self.emit(args[0]))
        if op in ("add", "mul"):
            combine = self.builder.fadd if op == "add" else self.builder.fmul
            return functools.reduce(combine, map(self.emit, operands(expression)))
        if op == "pow" and args[1].op == "number" and (2 * args[1].args[0]).is_integer():
            return self._small_power(args[0], args[1].args[0])
        return self._call(_LIBRARY_NAMES.get(op, op), *map(self.emit, args))

    def _either(self, *spellings: Expr) -> Any:
        """NaN if the two differ by more than rounding explains."""
        builder = self.builder
        plain, other = map(self.emit, spellings)
        plain_error, other_error = (self.emit(rounding(spelling)) for spelling in spellings)
        other_is_better = builder.and_(
            builder.fcmp_ordered("ord", other, other), builder.fcmp_unordered("<", other_error, plain_error)
        )
        better = builder.select(builder.or_(other_is_better, builder.fcmp_unordered("uno", plain, plain)), other, plain)
        allowed = builder.fmul(builder.fadd(plain_error, other_error), _DOUBLE(_MOST_DISAGREEMENT))
        allowed = builder.fadd(
            allowed, builder.fmul(self._call(_LIBRARY_NAMES["abs"], better), _DOUBLE(_MOST_DISAGREEMENT))
        )
        allowed = builder.fadd(allowed, _DOUBLE(UNDERFLOW))
        differ = builder.fcmp_ordered(">", self._call(_LIBRARY_NAMES["abs"], builder.fsub(plain, other)), allowed)
        return builder.select(differ, _DOUBLE(math.nan), better)

    def _logistic(self, argument: Expr) -> Any:
        size = -argument if has_minus(argument) else argument
        small = call("exp", -call("abs", size))  # which that of -argument shares
        is_low = self.builder.fcmp_ordered("<", self.emit(argument), _DOUBLE(0.0))
        return self.builder.fdiv(self.builder.select(is_low, self.emit(small), _DOUBLE(1.0)), self.emit(ONE + small))

    def _look_up(self, address: Any, argument: Any) -> Any:
        """Through the LOOKUP record whose address the constant holds."""
        builder = self.builder
        words = builder.inttoptr(builder.fptoui(address, _WORD), _WORD.as_pointer())
        names = list(LOOKUP.names or ())
        function, data = (builder.load(builder.gep(words, [_WORD(names.index(name))])) for name in ("value", "data"))
        prototype = ir.FunctionType(_DOUBLE, [_WORD, _DOUBLE])
        return builder.call(builder.inttoptr(function, prototype.as_pointer()), [data, argument])

    def _small_power(self, base: Expr, exponent: float) -> Any:
        if exponent == 0:
            return _DOUBLE(1.0)
        if exponent < 0:
            return self.builder.fdiv(_DOUBLE(1.0), self.emit(base**-exponent))
        if exponent == 0.5:
            return self._call("llvm.sqrt.f64", self.emit(base))
        half = max(exponent // 2, 1.0)
        return self.builder.fmul(self.emit(base**half), self.emit(base ** (exponent - half)))

    def _call(self, name: str, *arguments: Any) -> Any:
        module = self.function.module
        prototype = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments))
        return self.builder.call(module.globals.get(name) or ir.Function(module, prototype, name), arguments)
