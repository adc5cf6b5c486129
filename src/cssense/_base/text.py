"""Users' text stays text."""


def spreadsheet_text(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet does not run as a formula.

    Examples
    --------
    >>> spreadsheet_text("=1+1"), spreadsheet_text("WSED")
    ("'=1+1", 'WSED')
    """
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
