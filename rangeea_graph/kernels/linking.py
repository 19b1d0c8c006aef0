"""A numba pipeline for functions that only compiled code calls.

Numba optimises every function together with all that it calls, and makes machine code of the lot, which doubles
the time to compile a deep call tree. This pipeline only links; the entry at the top optimises everything once. It
overrides numba's internal hooks, so it is used only with the releases that it was tested on. Setting
RANGEEA_PLAIN_NUMBA switches it off, to test what other releases will do.
"""

import os
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# For closures, `with`, array expressions, literals, numba's own inlining and its reports, which kernels do not use.
_UNUSED_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
    "NoPythonSupportedFeatureValidation",
    "DumpParforDiagnostics",
}


class _NoEngine:
    """Numba's code generator, less the step that needs machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """Kernels hold no Python objects, so they never read their environment."""


class _UnoptimisedLibrary(JITCodeLibrary):
    _codegen: Any

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:  # left to itself, LLVM inlines until one function holds everything
            if "rangeea_graph" in function.name and function.blocks and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """As numba's own, which sets up its passes anew for each function, even one that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Left to the entry."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._codegen = _NoEngine(self._codegen)


class _LinkOnly(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *arguments: Any) -> None:
        library = library or _UnoptimisedLibrary(target_context.codegen(), "kernel")
        super().__init__(typing_context, target_context, library, *arguments)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].__name__ not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


IS_LINKING = numba.__version__.startswith("0.68.") and not os.environ.get("RANGEEA_PLAIN_NUMBA")
KERNEL_PIPELINE = _LinkOnly if IS_LINKING else Compiler
