"""The two ways to open files: whole, or in batches."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import pandas as pd

from ..._base.arguments import explains_arguments
from ..lost_labels import keep_labels
from .dataset import Dataset
from .options import Codes, Names, Options, column_names
from .paths import Paths
from .scan import Scan


@explains_arguments
def read(
    path: Paths,
    columns: Names | None = None,
    *,
    on: Names | None = None,
    many_to_one: bool = False,
    member: Names | None = None,
    round_column: str | None = None,
    row_id: Names | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    quotes: bool | None = None,
    header_row: int | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    sheet: str | int | None = None,
    missing: Codes | Mapping[str, Codes] = (),
    not_missing: Names = (),
    text: Names = (),
    identifiers: Names = (),
    labels: bool | Literal["ignore"] = True,
) -> pd.DataFrame:
    """Read CSV, TSV, Parquet, Feather, SAS, Stata, SPSS, R, Excel or IPUMS files.

    The options are needed only where a file is ambiguous, and the message then names the one.

    Parameters
    ----------
    path : path, binary stream, or list of these
        A file, an archive, a folder or a glob. Several tables are stacked, unless `on` joins them.
    columns : str or list of str, optional
        The columns to read, in this order. Case and padding need not match the headers.
    on : str or list of str, optional
        The key for joining files side by side, one row to one or many to one. Write
        ``"PH_SEQ=h_seq"`` where the files name it differently. A row in any of the files is kept.
    many_to_one : bool
        True to confirm a join in which so few keys repeat that they look like duplicates.
    member : str or list of str, optional
        The files to read in an archive, by name or pattern; the data frame in an R workspace; or
        the record type in a hierarchical IPUMS extract.
    round_column : str, optional
        The name of a column to add, which tells each row's round when rounds are stacked.
    row_id : str or list of str, optional
        The column whose values label the rows, as the frame's index.
    encoding, delimiter, decimal, thousands : str, optional
        How the text is written, such as ``"cp1252"``, ``";"``, ``","`` and ``"."``.
    quotes : bool, optional
        False if quotation marks are ordinary characters; True if they enclose values even where
        these look like several rows.
    header_row, first_row, last_row : int, optional
        The line or sheet row of the column names, and of the first and last data, counted from 1.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    missing : list or dict of lists, optional
        More words or codes that mean missing, in every column or by column.
    not_missing : list of str, optional
        Usual markers that are real values here, such as ``"NA"`` for Namibia.
    text : list of str, optional
        Columns that hold labels, however much they look like numbers.
    identifiers : list of str, optional
        Columns such as PSUs, which stay text if they hold both ``1.1`` and ``1.10``.
    labels : {True, False, "ignore"}
        Whether a variable whose values are all labelled becomes an ordered Categorical.
        ``"ignore"`` also leaves the labels out of the frame's attrs.

    Returns
    -------
    pandas.DataFrame
        ``attrs["value_labels"]`` is ``{column: {code: label}}``, and ``attrs["variable_labels"]``
        is ``{column: description}``.

    Examples
    --------
    >>> frame = sd.read("nhanes2.dta", ["bpsystol", "agegrp", "finalwgt", "strata", "psu"])
    >>> frame = sd.read(["DEMO_L.xpt", "TCHOL_L.xpt"], on="SEQN")
    """
    return keep_labels(Dataset(path, Options.among(locals())).read(column_names(columns)))


@explains_arguments
def scan(
    path_or_glob: Paths,
    columns: Names | None = None,
    *,
    batch_rows: int | None = None,
    member: Names | None = None,
    round_column: str | None = None,
    row_id: Names | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    quotes: bool | None = None,
    header_row: int | None = None,
    first_row: int | None = None,
    last_row: int | None = None,
    sheet: str | int | None = None,
    missing: Codes | Mapping[str, Codes] = (),
    not_missing: Names = (),
    text: Names = (),
    identifiers: Names = (),
    labels: bool | Literal["ignore"] = True,
) -> Scan:
    """Open files as the data of a `Design`, to be read in batches and never held whole.

    Parameters
    ----------
    path_or_glob : path or list of paths
        A file, a folder or a glob. Several files are stacked.
    columns : str or list of str, optional
        The columns that may be used. Every file must have them. By default, all.
    batch_rows : int, optional
        About how many rows to hold at a time. By default, at most 64 MB of them.
    member, round_column, row_id, sheet, header_row, first_row, last_row : optional
        Which rows to read and how to label them, as for `read`.
    encoding, delimiter, decimal, thousands, quotes : optional
        How the text is written, as for `read`.
    missing, not_missing, text, identifiers, labels : optional
        What the values mean, as for `read`.

    Returns
    -------
    Scan
        Its batches are the rows of the frame that `read` would return.

    Examples
    --------
    >>> design = sd.Design(sd.scan("survey/*.parquet"), weights="weight", psu="psu")
    """
    return Dataset(path_or_glob, Options.among(locals())).scan(column_names(columns))
