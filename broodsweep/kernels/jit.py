"""The two kinds of function in a kernel. All of Numba's options are set here.

`@compiled` is an ordinary Numba function: loops, branches, scalars, tuples, lanes and records.
`@unrolled` runs as Python while compiling, on stand-ins, and leaves straight-line vector code: a
block is a numpy array of `Value`s there, so `a @ x`, slices and Python loops all work.

Numba optimises and assembles every function, and again inside each caller. Kernels nest deeply
and are wide, so here Numba stops at LLVM's IR, and `compiler.py` does the rest once.
"""

from __future__ import annotations

import itertools
import traceback
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import codegen, compiler, errors, registry, targetconfig
from numba.core.typing import signature
from numba.extending import models, register_model

from broodsweep.kernels.numba_types import packed, stand_in, type_of
from broodsweep.kernels.values import emitter, emitting

Lowering = Callable[[Any, Any, Any, Any], Any]
_SERIALS = itertools.count()


class IrLibrary(codegen.CodeLibrary):
    """Keeps a function's IR as text, with the libraries that it calls."""

    def __init__(self, name: str) -> None:
        super().__init__(registry.cpu_target.target_context.codegen(), name)
        self.texts: list[str] = []
        self.called: list[Any] = []

    def add_linking_library(self, library: Any) -> None:
        self.called.append(library)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if not function.is_declaration:
                # Otherwise spilled registers straddle cache lines.
                function.attributes.alignstack = 64
                function.attributes.add("nounwind")  # llvmlite omits alignstack if it stands alone
        self.texts.append(str(module))

    def finalize(self) -> None:
        self._finalized = True

    def get_llvm_str(self) -> str:
        return "\n".join(self.texts)

    def get_function(self, name: str) -> None:
        raise LookupError("only whole kernels are assembled")

    def get_asm_str(self) -> None:
        raise LookupError("only whole kernels are assembled")


class Function:
    """Something that compiled code can call."""

    def __init__(self, python: Callable[..., Any]) -> None:
        self.python = python
        self.__doc__ = python.__doc__
        self._numba_type_ = _FunctionType(self)
        self._specialised: dict[Any, tuple[Any, Lowering]] = {}

    def __call__(self, *args: Any) -> Any:
        return self.python(*args)

    def specialised(self, kinds: tuple[Any, ...]) -> tuple[Any, Lowering]:
        """The signature of a call with these Numba types, and the code that makes the call."""
        key = (emitter.width, kinds)
        if key not in self._specialised:
            typed, lowering = self._specialised[key] = self._specialise(kinds)
            self._specialised[emitter.width, typed.args] = typed, lowering
            registry.cpu_target.target_context.insert_func_defn([(lowering, lowering, typed.args)])
        return self._specialised[key]

    def _specialise(self, kinds: tuple[Any, ...]) -> tuple[Any, Lowering]:
        raise NotImplementedError


class Unrolled(Function):
    def _specialise(self, kinds: tuple[Any, ...]) -> tuple[Any, Lowering]:
        def run(context: Any, values: Any) -> Any:
            pairs = zip(kinds, values, strict=True)
            return self.python(*(stand_in(context, *pair) for pair in pairs))

        # The result's type is learnt from a trial, whose code is thrown away.
        context = registry.cpu_target.target_context
        shape = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
        trial = ir.Function(ir.Module(), shape, "trial")
        try:
            with emitting(ir.IRBuilder(trial.append_basic_block())):
                result = type_of(run(context, trial.args))
        except (TypeError, ValueError, IndexError, AttributeError) as error:
            # Numba may be trying types that it has yet to widen, and retries after its own errors.
            raise errors.TypingError(traceback.format_exc(limit=-4)) from error

        def lowering(context: Any, builder: Any, typed: Any, values: Any) -> Any:
            with emitting(builder):
                return packed(context, result, run(context, values))

        return signature(result, *kinds), lowering


class Compiled(Function):
    def __init__(self, python: Callable[..., Any], inline: bool = True) -> None:
        super().__init__(python)
        self.inline = inline

    def __call__(self, *args: Any) -> Any:
        raise TypeError(f"{self.python.__name__} can be called from @compiled functions only")

    def translate(self, kinds: tuple[Any, ...]) -> Any:
        """Numba's result for these argument types, with an IrLibrary."""
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model = "numpy"
        flags.nrt = False
        flags.forceinline = self.inline
        target, library = registry.cpu_target, IrLibrary(self.python.__name__)
        with targetconfig.ConfigStack().enter(flags.copy()):
            contexts = target.typing_context, target.target_context
            return compiler.compile_extra(*contexts, self.python, kinds, None, flags, {}, library)

    def _specialise(self, kinds: tuple[Any, ...]) -> tuple[Any, Lowering]:
        plain = tuple(types.unliteral(kind) for kind in kinds)
        if plain != kinds:
            return self.specialised(plain)
        result = self.translate(kinds)

        def lowering(context: Any, builder: Any, typed: Any, values: Any) -> Any:
            context.add_linking_libs([result.library])
            callee = context.declare_function(builder.module, result.fndesc)
            returned = typed.return_type
            _, value = context.call_conv.call_function(
                builder, callee, returned, typed.args, values, None if self.inline else ["noinline"]
            )
            return value

        return result.signature, lowering


class _FunctionType(types.Callable, types.Dummy):
    def __init__(self, function: Function) -> None:
        self.function = function
        super().__init__(f"{function.python.__name__}#{next(_SERIALS)}")

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            raise errors.TypingError("functions in kernels take no keywords")
        return self.function.specialised(tuple(args))[0]

    def get_call_signatures(self) -> tuple[tuple[()], bool]:
        return (), True

    def get_impl_key(self, typed: Any) -> Lowering:
        return self.function.specialised(tuple(typed.args))[1]


register_model(_FunctionType)(models.OpaqueModel)


def unrolled(python: Callable[..., Any]) -> Function:
    return Unrolled(python)


def compiled(python: Callable[..., Any]) -> Compiled:
    """A Numba function that is inlined in its callers."""
    return Compiled(python)


def outlined(python: Callable[..., Any]) -> Compiled:
    """A Numba function that stays a call: for long code that is rare, or used in many places."""
    return Compiled(python, inline=False)
