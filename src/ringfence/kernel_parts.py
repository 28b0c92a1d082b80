"""Optimises each kernel that Python calls once, together with its *parts*: the kernels that it calls.

Left to itself, Numba optimises each part and makes machine code of it, and does both again within each of its
callers. That doubles the time. This builds on private parts of Numba.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_MANY_PARTS = 60  # In so large a kernel, Numba's thorough passes add a third to the time, and make it no faster.


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Unoptimised):
    codegen = SimpleNamespace(set_env=lambda _name, _environment: None)  # Kernels hold no Python objects.

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Whole(_Unoptimised):
    def finalize(self) -> None:
        self._own = {function.name for function in self._final_module.functions if not function.is_declaration}
        linked = self._linking_libraries
        for library in linked:  # It grows by the parts of the parts.
            if isinstance(library, _Part):
                linked.extend(each for each in library._linking_libraries if each not in linked)
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._own:
                function.linkage = "internal"  # So that the arguments that it does not use are dropped.
        if len(set(self._linking_libraries)) < _MANY_PARTS:
            super()._optimize_final_module()
            return
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = True
        tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class PartsCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        kind = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
