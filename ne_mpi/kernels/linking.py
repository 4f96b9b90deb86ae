"""Let each kernel call its own copies of its helpers.

numba compiles a helper once by itself and again within the kernel, and the two copies may fuse
different multiplications and additions. It would link to the first where that exists, which is
in the one process that has compiled. Its results would then differ from those of all others.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from ne_mpi.errors import RunError


class _SelfContained(JITCodeLibrary):
    has_own_helpers = False

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        self.has_own_helpers = True


class KernelCompiler(Compiler):
    """It overrides a private method of numba, so it makes sure that numba still calls that."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        library = _SelfContained(self.state.targetctx.codegen(), function.__name__)
        library.enable_object_caching()
        self.state.library = library
        result = super().compile_extra(function)
        if result.library is not library or not library.has_own_helpers:
            raise RunError(
                f"numba {numba.__version__} no longer links kernels as ne-mpi needs, so results "
                "would not repeat. Install ne-mpi again, which takes a numba that fits."
            )
        return result
