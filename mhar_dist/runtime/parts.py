"""Compile the functions that only kernels call, in half the time that Numba would take."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_SHARED = ("external", "linkonce_odr")


class _Part(JITCodeLibrary):
    """Code that is only linked into kernels.

    Numba would optimise it and emit machine code here, and again for each level of callers.
    """

    _for_callers: Any = None

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        for module, linkage in (
            (self._for_callers, "linkonce_odr"),
            (self._final_module, "available_externally"),  # for which LLVM emits nothing
        ):
            for function in module.functions:
                if not function.is_declaration and function.linkage.name in _SHARED:
                    function.linkage = linkage

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers or super()._get_module_for_linking()


class PartCompiler(Compiler):
    def compile_extra(self, func: Callable) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def for_all_constants(dispatcher: Any) -> Any:
    """Numba would compile it anew for each constant argument, which LLVM folds anyway."""
    usual = dispatcher.get_call_template
    dispatcher.get_call_template = lambda given, named: usual([*map(types.unliteral, given)], named)
    return dispatcher
