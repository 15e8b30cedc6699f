"""Why an input cannot be analysed. Trying the same input again will not help."""

from collections.abc import Sequence

from processing.messages import Message


class InputError(Exception):
    """The input is refused; the message names the cause."""

    def __init__(self, message: Message) -> None:
        super().__init__(message)
        self.message = message


class LimitError(InputError):
    """The input is past a limit on length, channels, rate or size."""


class NeedsInputError(InputError):
    """The file is sound, but a person must give its sampling rate or its channels' roles."""

    def __init__(self, message: Message, channel_names: Sequence[str] = (), needs_rate: bool = False) -> None:
        super().__init__(message)
        self.channel_names = tuple(channel_names)
        self.needs_rate = needs_rate
