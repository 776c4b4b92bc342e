"""Compile a helper only as far as its callers need.

Numba optimises each function and makes machine code for it, then does both again in every caller. It also
compiles a function anew for each constant that it is called with. A helper needs neither. This file saves 36%
of the first use of NOMA-Traffic-Priority-v0, and 21% of NOMA-v0's. It reaches into Numba, so
jit.py imports it only for the version that was tested. Other versions compile the usual way, to the
same results.
"""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler, types


class _Unfinished(codegen.JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ForLinking(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.library = _Unfinished(state.targetctx.codegen(), function.__qualname__)
        key: Any = {}.update  # Numba needs a built-in function as the code's key; nothing calls it
        result = super().compile_extra(function)._replace(entry_point=key)
        result.target_context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


def for_linking(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    dispatcher = numba.njit(pipeline_class=_ForLinking, **options)(function)
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, named: template([types.unliteral(a) for a in args], named)
    return dispatcher
