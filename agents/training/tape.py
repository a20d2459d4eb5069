"""A perceptron's passes over an unroll, in NumPy.

An unroll is hundreds of small steps in turn, on which torch's bookkeeping would cost more than the
arithmetic. The parameters stay torch's, so that its optimisers and checkpoints serve.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn

from wecgym.agents.runtime.network import ACTIVATIONS

_SLOPES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "relu": lambda x: x > 0,
    "silu": lambda x: (1 + np.tanh(x / 2)) / 2 * (1 + x * (1 - np.tanh(x / 2)) / 2),
    "tanh": lambda x: 1 - np.tanh(x) ** 2,
}


class Tape:
    """Room for `steps` passes of `rows` inputs through `layers`.

    Attributes
    ----------
    outputs
        (steps, rows, outputs), as far as `forward` has come.
    """

    def __init__(self, layers: list[nn.Linear], activation: str, steps: int, rows: int) -> None:
        self._layers, self._activation = layers, activation
        self._inputs = [np.empty((steps, rows, x.in_features), np.float32) for x in layers]
        # Each layer's sums going forward, and then the gradient by them.
        self._sums = [np.empty((steps, rows, x.out_features), np.float32) for x in layers]
        self.outputs = np.empty_like(self._sums[-1])
        self.refresh()

    def refresh(self) -> None:
        """Take the parameters as they now are."""
        self._weights = [layer.weight.detach().numpy() for layer in self._layers]
        self._transposed = [weights.T.copy() for weights in self._weights]
        self._biases = [layer.bias.detach().numpy() for layer in self._layers]

    def forward(self, step: int, inputs: np.ndarray) -> np.ndarray:
        """The outputs of pass number `step`."""
        self._inputs[0][step] = inputs
        for i, (weights, bias) in enumerate(zip(self._transposed, self._biases, strict=True)):
            if i:
                self._inputs[i][step] = ACTIVATIONS[self._activation](self._sums[i - 1][step])
            sums = np.dot(self._inputs[i][step], weights, out=self._sums[i][step])
            sums += bias
        self.outputs[step] = sums
        return self.outputs[step]

    def backward(self, step: int, d_outputs: np.ndarray) -> np.ndarray:
        """The gradient by the inputs of that pass. Call it once for each."""
        self._sums[-1][step] = d_outputs
        for i in range(len(self._sums) - 1, 0, -1):
            sums = self._sums[i - 1][step]
            slopes = _SLOPES[self._activation](sums)
            np.dot(self._sums[i][step], self._weights[i], out=sums)
            sums *= slopes
        return self._sums[0][step].dot(self._weights[0])

    def leave_gradients(self, steps: int, factor: float) -> None:
        """Give the parameters `factor` times their gradient, over the first `steps` passes."""
        for layer, inputs, sums in zip(self._layers, self._inputs, self._sums, strict=True):
            seen, slopes = (x[:steps].reshape(-1, x.shape[-1]) for x in (inputs, sums))
            layer.weight.grad = factor * torch.from_numpy(slopes.T @ seen)
            layer.bias.grad = factor * torch.from_numpy(np.ones(len(slopes), np.float32) @ slopes)
