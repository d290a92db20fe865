"""Expected failures. Each message is one or two plain lines that say what to do."""


class StationcastError(Exception):
    """The work failed for a reason that the message explains."""

    exit_status = 1


class InputError(StationcastError, ValueError):
    """A file, setting or argument is wrong, so trying again cannot help."""

    exit_status = 2


class StoreError(StationcastError):
    """A store is damaged, locked or written in a newer format."""


class SourceError(StationcastError):
    """A bucket or service did not deliver what was asked for. It may do so later."""
