"""Let a kernel call an operation whose code depends on the type of its first argument. numba chooses as it compiles."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import lower_builtin, type_callable


def operation(declaration: Callable[..., Any]) -> Any:
    """Declare an operation. `operation.register(kind, kernel)` then gives it a kernel for a `NamedTuple` class.

    A kernel takes only the arguments that it needs, by the declaration's names. Any other name stands for the first
    argument. Kernels are called directly: `numba.extending.overload` would put a function in between, and LLVM would
    optimise everything below it once more, which takes seconds.
    """
    names = list(inspect.signature(declaration).parameters)
    kernels: dict[type, Any] = {}

    def choose(kind: type, arguments: Any) -> tuple[Any, list[Any]]:
        kernel = kernels.get(kind) or kernels[object]
        wanted = inspect.signature(getattr(kernel, "py_func", kernel)).parameters
        return kernel, [arguments[names.index(name) if name in names else 0] for name in wanted]

    @functools.wraps(declaration)
    def call(*arguments: Any) -> Any:
        kernel, taken = choose(type(arguments[0]), arguments)
        return kernel(*taken)

    def resolve(typing_context: Any, types: Any) -> tuple[Any, Any]:
        kernel, taken = choose(types[0].instance_class, types)
        return numba.typeof(kernel), typing_context.resolve_function_type(numba.typeof(kernel), taken, {})

    @type_callable(call)
    def result_type(typing_context: Any) -> Callable[..., Any]:
        @functools.wraps(declaration)
        def typer(*types: Any) -> Any:
            return resolve(typing_context, types)[1].return_type(*types)

        return typer

    @lower_builtin(call, numba.types.VarArg(numba.types.Any))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kernel_type, kernel_signature = resolve(context.typing_context, signature.args)
        taken = choose(signature.args[0].instance_class, values)[1]
        return context.get_function(kernel_type, kernel_signature)(builder, taken)

    call.register = kernels.__setitem__  # type: ignore[attr-defined]
    return call
