"""Why a result may mislead, or why a call was refused, and which argument settles it."""

import inspect
import warnings


class Doubt(str):
    """The text of one doubt, which reads the same in Python and in the command.

    Parameters
    ----------
    code
        Its kind. What gives each doubt once goes by this, and never by the text.
    keyword
        The argument that settles it. The command makes its option from this.
    see
        The field of the result that shows it. Only Python's warning names that.

    Examples
    --------
    >>> doubt = Doubt("one level", "only one level was seen", see="two_states")
    >>> str(SensingWarning(doubt))
    'only one level was seen (see .two_states)'
    """

    code: str
    keyword: str | None
    see: str | None

    def __new__(
        cls, code: str, text: str, keyword: str | None = None, see: str | None = None
    ) -> "Doubt":
        """It is a string, as the documented fields that hold doubts are."""
        doubt = super().__new__(cls, text)
        vars(doubt).update(code=code, keyword=keyword, see=see)
        return doubt

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)

    def about(self, subject: str) -> "Doubt":
        """The same doubt, said of one file, detector or point."""
        return Doubt(self.code, f"{subject}: {self}", self.keyword, self.see)


class SensingWarning(UserWarning):
    """A result is in doubt: no convergence, one state only, or a file that is cut off."""

    def __str__(self) -> str:
        texts = (f"{d} (see .{d.see})" if getattr(d, "see", None) else str(d) for d in self.args)
        return "; ".join(texts)


class ArgumentError(ValueError):
    """A refusal that other values of these `keywords` would settle."""

    def __init__(self, text: str, *keywords: str) -> None:
        super().__init__(text)
        self.keywords = keywords


def warn(*doubts: Doubt) -> None:
    """Issue one `SensingWarning`, if there are doubts. It points at the caller's own code."""
    if not doubts:
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "cssense":
        level = level + 1
        frame = frame.f_back
    warnings.warn(SensingWarning(*doubts), stacklevel=level)
