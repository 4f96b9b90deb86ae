"""The ways to fail with a message instead of a traceback."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy. Exit status 2."""


class RunError(RuntimeError):
    """A run that cannot go on. What was finished is kept. Exit status 1."""


class SettingError(InputError):
    """A bad value of one config key, raised where the file and line are not known."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(key, message)
        self.key = key
        self.message = message

    def __str__(self) -> str:
        return self.message


class WithheldError(KeyError):
    """A result was asked for that the data do not support. The message has reason and remedy."""

    def __str__(self) -> str:
        return str(self.args[0])
