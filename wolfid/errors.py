"""The errors that wolfid raises. Each message names the cause and the remedy."""


class WolfidError(Exception):
    """The root of every error that wolfid raises on purpose."""


class OptionError(WolfidError, ValueError):
    """An option, name or setting is unknown or out of range."""


class SignalError(WolfidError, ValueError):
    """The samples cannot be used as given."""


class ModelError(WolfidError, ValueError):
    """A model is invalid, or cannot take the form that was asked for."""


class FileError(WolfidError):
    """A file cannot be read, understood or written."""


class ObjectiveError(WolfidError):
    """A function being minimized returned something unusable."""


class StudyError(WolfidError):
    """A study cannot start or resume."""


class ConversionWarning(UserWarning):
    """A converted model does not behave as the original does where that was measured."""


class MissingExtraError(WolfidError, ImportError):
    """An optional library is not installed."""
