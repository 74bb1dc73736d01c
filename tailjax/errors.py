"""The one exception and the one warning that tailjax raises."""


class InputError(ValueError):
    """The input can't be used as it is. The message names the cause and the cure."""


class TailjaxWarning(UserWarning):
    """Some results are not `ok`, or some of the data could not be used."""
