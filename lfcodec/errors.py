"""What lfcodec raises. Each message names the cause and is fit to show to a user."""


class LfcodecError(Exception):
    """The base of every error that lfcodec raises on purpose."""


class ConfigError(LfcodecError, ValueError):
    """A setting that cannot be. The commands exit with status 2."""


class InputError(LfcodecError, ValueError):
    """Pictures or a file that cannot be used. The commands exit with status 1."""


class StreamError(LfcodecError, ValueError):
    """A stream that is damaged, foreign or too new. The commands exit with status 1."""


class LfcodecWarning(UserWarning):
    """The work goes on, but not quite as asked."""
