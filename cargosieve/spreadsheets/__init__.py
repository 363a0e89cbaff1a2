"""The one reader of tables, as people save them: text in any encoding, xlsx, or JSON."""

from cargosieve.spreadsheets.column import Column
from cargosieve.spreadsheets.options import ReadOptions
from cargosieve.spreadsheets.table import Table, name_key, read_table

__all__ = ["Column", "ReadOptions", "Table", "name_key", "read_table"]
