"""Changes to how numba compiles the kernels, which make it much quicker and change no result."""

import gc
from types import SimpleNamespace
from typing import Any, TypeVar

from numba import types
from numba.core import cgutils, codegen, compiler, imputils
from numba.core.typing import templates, typeof
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

Class = TypeVar("Class", bound=type)


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    attributes: tuple[str, ...] = ()
    """What LLVM is told about the function."""

    def compile_extra(self, function: Any) -> Any:
        kind = _ForLinking if self.state.flags.no_cpython_wrapper else _Library
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.attributes = self.attributes
        self.state.library.enable_object_caching()
        was_collecting = gc.isenabled()
        gc.disable()  # It would search millions of new objects in vain.
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class CompactCompiler(KernelCompiler):
    """Keeps one copy of the function, and neither unrolls nor vectorises its loops."""

    attributes = "noinline", "optsize"


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)


class _ForLinking(_Library):
    """A subroutine needs no machine code, since each kernel that calls it has its own copy."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


def by_reference(named_tuple: Class) -> Class:
    """Kernels hand such a tuple to one another as one pointer, and can only read its fields.

    Otherwise every call would copy some eight words for each array in it.
    """
    plain = typeof.typeof_impl.dispatch(tuple)
    typeof.typeof_impl.register(named_tuple, lambda value, c: _Reference(plain(value, c)))
    return named_tuple


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[Any]]:
        return "Reference", (self.target,)


@register_model(_Reference)
class _ReferenceModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: _Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@templates.infer_getattr
class _FieldTypes(templates.AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: _Reference, field: str) -> Any:
        return dict(zip(reference.target.fields, reference.target, strict=True)).get(field)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, reference: _Reference, pointer: Any, field: str) -> Any:
    index = reference.target.fields.index(field)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    return imputils.impl_ret_borrowed(context, builder, reference.target[index], value)


@unbox(_Reference)  # type: ignore[untyped-decorator]
def _from_python(reference: _Reference, named_tuple: Any, c: Any) -> Any:
    native = c.unbox(reference.target, named_tuple)
    pointer = cgutils.alloca_once(c.builder, native.value.type)
    c.builder.store(native.value, pointer)

    def release() -> None:
        if c.context.enable_nrt:
            c.context.nrt.decref(c.builder, reference.target, c.builder.load(pointer))

    return NativeValue(pointer, native.is_error, release)
