"""Denoise low-photon microscopy by learning from the noisy stack itself.

The names in ``__init__.pyi`` are the public interface. They load on first use, so that importing
the package does not import torch. In their examples, `counts` is a film of photon counts, and
`denoiser` was trained on it.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
