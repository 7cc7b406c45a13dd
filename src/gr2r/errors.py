"""What the package raises and warns with."""


class InputError(ValueError):
    """Bad input. The message is one sentence that names the cause and the remedy."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        # The argument at fault, so that a dock can put the message beside it.
        self.field = field


# What the user can mend, and so gets as a sentence and not as a traceback.
FAULTS = (InputError, OSError, MemoryError, FloatingPointError)


class NoiseWarning(UserWarning):
    """The result is doubtful, most often because the noise is not as assumed."""
