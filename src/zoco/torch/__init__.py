"""ZO-SPLM as a PyTorch optimizer: training under constraints from forward passes alone. See docs/torch.md."""

try:
    import torch  # noqa: F401
except ImportError as error:
    raise ImportError("zoco.torch needs PyTorch: install the extra zoco[torch]", name="torch") from error

from zoco.torch._optimizer import SPLM

__all__ = ["SPLM"]
