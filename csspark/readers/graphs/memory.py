"""Edges from what a Python user holds: frames, lists and arrays, matrices and networkx."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import chain, repeat
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from csspark.baskets.arrow_text import as_text
from csspark.core import frames
from csspark.core.read_options import Column
from csspark.errors import InputError
from csspark.masking import raw_text
from csspark.readers.graphs.edge_lists import edge_columns
from csspark.readers.memory import matrices
from csspark.spark.detect import is_spark_frame

DEFAULT_ENDS = "src", "dst"
# An edge, a weight and a time.
_EDGE_CELLS = 4


class EdgeTable(NamedTuple):
    """An Arrow table or a Spark DataFrame, and the indices of its columns with the two ends."""

    rows: Any
    src: int = 0
    dst: int = 1


def _from_columns(src: Any, dst: Any) -> EdgeTable:
    table = frames.table_of(DEFAULT_ENDS, [src, dst])
    if table[0].type == table[1].type and pa.types.is_integer(table[0].type):
        return EdgeTable(table)
    texts = [pa.chunked_array(map(as_text, each.chunks), pa.string()) for each in table]
    return EdgeTable(pa.table(texts, table.column_names))


def _from_matrix(entries: Any, shape: tuple[int, int]) -> EdgeTable:
    """A square matrix links vertices from 0. Any other links two sides, its rows and columns."""
    rows, columns = entries
    if shape[0] == shape[1]:
        return _from_columns(rows, columns)
    sides = (("left", rows), ("right", columns))
    return _from_columns(
        *(
            pc.binary_join_element_wise(side, pa.array(n).cast(pa.string()), " ")
            for side, n in sides
        )
    )


def _from_array(array: Any) -> EdgeTable:
    """An array has an edge in each row or in each column, or is an adjacency matrix."""
    height, width = array.shape
    is_numbers = array.dtype.kind in "biuf"
    is_flags = is_numbers and bool(np.isin(array, (0, 1)).all())
    is_symmetric = is_numbers and height == width and np.array_equal(array, array.T)
    is_square = height == width and (width > _EDGE_CELLS or is_symmetric)
    if min(height, width) > 2 and is_numbers and (is_flags or is_square):
        return _from_matrix(np.nonzero(np.nan_to_num(array)), array.shape)
    if height == 2 < width:
        return _from_columns(*array)
    if not 2 <= width <= _EDGE_CELLS:
        raise InputError(
            f"An array of {height:,} by {width:,} is neither a list of edges nor an adjacency "
            "matrix. Pass the two columns with the ends, or a scipy sparse matrix."
        )
    return _from_columns(array[:, 0], array[:, 1])


def _from_networkx(graph: Any) -> EdgeTable:
    names = dict(zip(graph, map(str, graph), strict=True))
    if len(set(names.values())) < len(names):
        raise InputError(
            "Two vertices of the graph print alike, as 1 and '1' do. Pass "
            "networkx.convert_node_labels_to_integers(graph)."
        )
    lists = dict(graph.adjacency())  # an undirected graph lists each edge at both of its ends
    src = chain.from_iterable(map(repeat, map(names.get, lists), map(len, lists.values())))
    return _from_columns(list(src), list(map(names.get, chain.from_iterable(lists.values()))))


def _from_frame(frame: Any, ends: tuple[Column, Column]) -> EdgeTable:
    labels = list(frame.column_names if isinstance(frame, pa.Table) else frame.columns)
    names = list(map(str, labels))
    if ends != DEFAULT_ENDS and frames.is_pandas(frame):
        ends = tuple(labels.index(end) + 1 if end in labels else end for end in ends)  # type: ignore[assignment]
    src, dst = edge_columns("The frame", names, *((None, None) if ends == DEFAULT_ENDS else ends))
    if is_spark_frame(frame):
        if frame.isStreaming:
            raise InputError("The edges are a stream. Write them to a table, and pass that.")
        return EdgeTable(frame, src, dst)
    if frames.is_pandas(frame):
        return _from_columns(frame.iloc[:, src], frame.iloc[:, dst])
    return _from_columns(frame.column(src), frame.column(dst))


def _from_list(edges: list[Any]) -> EdgeTable:
    if not edges:
        return _from_columns([], [])
    kinds = set(map(type, edges))
    widths = set(map(len, edges)) if all(hasattr(kind, "__len__") for kind in kinds) else {0}
    if kinds & {str, bytes, dict} or not widths <= {*range(2, _EDGE_CELLS + 1), len(edges)}:
        raise InputError(
            f"An edge must be a pair of vertices, and not like {raw_text(edges[0])}. Pass "
            "pairs such as (1, 2), or a dict that maps each vertex to its neighbours."
        )
    if widths == {len(edges)} != {2} and (array := np.array(edges, object)).ndim == 2:
        with suppress(ValueError, TypeError):
            return _from_array(array.astype(float))
    edges = list(map(tuple, edges)) if kinds & {set, frozenset} else edges
    return _from_columns(*(list(map(itemgetter(end), edges)) for end in (0, 1)))


def edges_in(data: Any, ends: tuple[Column, Column] = DEFAULT_ENDS) -> EdgeTable:
    data = data if is_spark_frame(data) else frames.as_arrow(data)
    if (
        frames.is_pandas(data)
        and data.ndim == 2
        and len(data) > 2
        and data.index.equals(data.columns)
    ):
        rows, columns = np.nonzero(data.fillna(0).to_numpy())
        return _from_columns(data.index[rows], data.columns[columns])
    if is_spark_frame(data) or isinstance(data, pa.Table) or hasattr(data, "columns"):
        return _from_frame(data, ends)
    if matrices.is_sparse(data):
        return _from_matrix(data.nonzero(), data.shape)
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return _from_array(np.asarray(data))
    if hasattr(data, "adjacency"):
        return _from_networkx(data)
    if isinstance(data, dict) and all(isinstance(each, Collection) for each in data.values()):
        if {*DEFAULT_ENDS} <= data.keys() or ends != DEFAULT_ENDS:
            return _from_frame(frames.table_of(list(data), list(data.values())), ends)
        src = chain.from_iterable(map(repeat, data, map(len, data.values())))
        return _from_columns(list(src), list(chain.from_iterable(data.values())))
    if not isinstance(data, Iterable):
        raise InputError(
            f"A graph must be a path, a frame or a list of edges, a matrix or a networkx graph, "
            f"not a {type(data).__name__}."
        )
    return _from_list(list(data))
