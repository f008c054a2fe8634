"""Networks of two hidden layers: made and fitted with PyTorch, and exported to run without it."""

import torch
from torch.nn import Linear, Sequential, SiLU


def perceptron(inputs, units, outputs):
    return Sequential(
        Linear(inputs, units), SiLU(), Linear(units, units), SiLU(), Linear(units, outputs)
    )


def descent(network, steps, rate, decay, longest):
    """Return a function that takes one of the `steps` down a loss. Long gradients are cut."""
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=decay, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, steps, pct_start=0.1)

    def descend(loss):
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), longest, foreach=True)
        optimiser.step()
        schedule.step()

    return descend


def exported(network, mean, deviation):
    """Return each layer's input x output weights, with the biases as a last row.

    The first layer takes in the scaling of the inputs.
    """
    first, *later = (torch.cat([x.weight.T, x.bias[None]]).detach() for x in network[::2])
    first[:-1] /= deviation[:, None]
    first[-1] -= mean @ first[:-1]
    return [x.numpy() for x in (first, *later)]
