"""Any `Linear` as an operator of PyTorch.

Tracers record only operators, and would take the result of other code for a constant. The derivatives are
those of an `autograd.Function`, since the ones of `torch.library.custom_op` are zero in forward mode.
"""

import uuid
import weakref
from typing import Any

import torch
from torch.utils._python_dispatch import is_in_torch_dispatch_mode

from ._linear import Linear

# An operator takes no objects, so it takes a key. That is random, since graphs can be saved.
_by_key: weakref.WeakValueDictionary[str, Linear] = weakref.WeakValueDictionary()
# Nothing tells when a graph is dropped, so what it may refer to is kept.
_traced: dict[Linear, str] = {}


# The compiler cannot follow the making of a key, and compiles what is before and after it.
@torch.compiler.disable  # type: ignore[untyped-decorator]
def apply(linear: Linear, values: torch.Tensor) -> torch.Tensor:
    name, tensor = linear.takes.name, torch.as_tensor(values)
    if tensor.device.type != "cpu":
        raise ValueError(f"{name} is on {tensor.device}, but transforms run on the CPU: pass {name}.cpu()")
    linear.check(tuple(tensor.shape), tensor.dtype, tensor.is_complex())
    least = torch.complex64 if linear.takes.is_complex else torch.float32
    tensor = tensor.to(torch.promote_types(tensor.dtype, least))
    # This tracer would record the function, which cannot be saved, and not the operator within it.
    return _operator(tensor, _key_of(linear)) if torch.jit.is_tracing() else _Transform.apply(tensor, linear)


def _key_of(linear: Linear) -> str:
    """It is valid as long as `linear` lives, and for good if a graph may be recording."""
    if (key := _traced.get(linear)) is None:
        _by_key[key := uuid.uuid4().hex] = linear
        if torch.jit.is_tracing() or is_in_torch_dispatch_mode():
            _traced[linear] = key
    return key


def _find(key: str) -> Linear:
    if (linear := _by_key.get(key)) is None:
        raise RuntimeError("this graph refers to a wavemoth.Plan of another process: trace it again here")
    return linear


class _Transform(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(values: torch.Tensor, linear: Linear) -> torch.Tensor:
        with torch._C._AutoDispatchBelowAutograd():
            return _operator(values, _key_of(linear))

    @staticmethod
    def setup_context(context: Any, inputs: tuple[torch.Tensor, Linear], _output: torch.Tensor) -> None:
        context.linear = inputs[1]

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple[torch.Tensor, None]:
        return apply(context.linear.transposed(), gradient), None

    @staticmethod
    def jvp(context: Any, tangent: torch.Tensor, _linear: None) -> torch.Tensor:
        return _Transform.apply(tangent, context.linear)

    @staticmethod
    def vmap(
        _info: object, axes: tuple[int, None], values: torch.Tensor, linear: Linear
    ) -> tuple[torch.Tensor, int]:
        return _Transform.apply(values.movedim(axes[0], 0), linear), 0


def _run(values: torch.Tensor, key: str) -> torch.Tensor:
    return torch.from_numpy(_find(key)(values.numpy(force=True)))


def _describe(values: torch.Tensor, key: str) -> torch.Tensor:
    linear, real = _find(key), values.dtype.to_real()
    dtype = real.to_complex() if linear.gives.is_complex else real
    return values.new_empty(linear.result_shape(tuple(values.shape)), dtype=dtype)


def _differentiate(values: torch.Tensor, key: str) -> torch.Tensor:
    return _Transform.apply(values, _find(key))


_library = torch.library.Library("wavemoth", "DEF")
_library.define("transform(Tensor values, str key) -> Tensor")
_library.impl("transform", _run, "CPU")
torch.library.register_fake("wavemoth::transform", _describe, lib=_library)
# A graph calls the operator itself, and may run under autograd or `torch.func`.
_library.impl("transform", _differentiate, "Autograd")
_library.impl("transform", _differentiate, "FuncTorchDynamicLayerFrontMode")
_operator = torch.ops.wavemoth.transform.default
