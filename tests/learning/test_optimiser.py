import copy

import torch

from gr2r.learning.optimiser import Optimiser
from gr2r.learning.unet import UNet


def test_the_outer_weights_follow_torchs_own_adamw():
    generator, ours = torch.Generator().manual_seed(0), UNet([8, 16]).initialise(0)
    theirs, optimiser = copy.deepcopy(ours), Optimiser(ours, 10)
    inner = set(map(id, ours.inner_kernels()))
    pairs = list(zip(ours.parameters(), theirs.parameters(), strict=True))
    outer = [(a, b) for a, b in pairs if id(a) not in inner]
    adamw = torch.optim.AdamW([b for _, b in outer], betas=(0.9, 0.99))
    for share in (5, 20, 10):
        for a, b in pairs:
            a.grad = torch.randn(a.shape, generator=generator)
            b.grad = a.grad.clone()
        optimiser.step(share)
        torch.nn.utils.clip_grad_norm_(theirs.parameters(), 1.0)
        adamw.param_groups[0]["lr"] = 1e-3 * share
        adamw.step()
    assert outer
    for a, b in outer:
        torch.testing.assert_close(a, b, atol=1e-6, rtol=0)
