"""Choosing rows of an array, or of all arrays in a named tuple. No argument is written to."""

from typing import Any, TypeVar, cast

from cssense._base.types import BoolArray

Rows = TypeVar("Rows", bound=Any)


def take_rows(whole: Rows, rows: BoolArray) -> Rows:
    """The chosen `rows`."""
    if rows.all():
        return whole
    if isinstance(whole, tuple):
        return cast(Rows, type(whole)(*(take_rows(field, rows) for field in whole)))
    return cast(Rows, whole[rows])


def put_rows(whole: Rows, rows: BoolArray, part: Rows) -> Rows:
    """The `whole`, with a `part` in place of the chosen `rows`."""
    if rows.all():
        return part
    if isinstance(whole, tuple):
        fields = (put_rows(field, rows, new) for field, new in zip(whole, part, strict=True))
        return cast(Rows, type(whole)(*fields))
    merged = whole.copy()
    merged[rows] = part
    return cast(Rows, merged)


def where_rows(rows: BoolArray, chosen: Rows, other: Rows) -> Rows:
    """`np.where` for rows."""
    return put_rows(other, rows, take_rows(chosen, rows))
