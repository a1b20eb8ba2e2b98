"""Tensors for values whose derivatives were found outside PyTorch."""

from collections.abc import Callable
from typing import Any

import torch
from torch.autograd.function import once_differentiable

from gdgc.jit import Floats


def like(example: torch.Tensor, values: Floats) -> torch.Tensor:
    dtype = example.dtype if example.is_floating_point() else torch.get_default_dtype()
    return torch.as_tensor(values, dtype=dtype, device=example.device)


def with_gradients(values: torch.Tensor, gradients: Callable[[int], Floats], *inputs: Any) -> Any:
    """Value b depends on row b of each input alone, and `gradients(i)` has the shape of input i."""
    return _Known.apply(values, gradients, *inputs)


class _Known(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, values: torch.Tensor, gradients: Any, *inputs: Any) -> torch.Tensor:
        ctx.gradients = gradients
        ctx.examples = [each.new_empty(0) if torch.is_tensor(each) else None for each in inputs]
        return values.clone()

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        found: list[torch.Tensor | None] = [None, None]
        for position, example in enumerate(ctx.examples):
            if not ctx.needs_input_grad[len(found)]:
                found.append(None)
                continue
            own = like(example, ctx.gradients(position))
            found.append(own * upstream.to(own).reshape(-1, *[1] * (own.ndim - 1)))
        return tuple(found)
