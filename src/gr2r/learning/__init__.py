"""The network, the losses, the choice of device and the training loop. torch lives here."""
