"""Tables of readings in any layout.

A sheet's header is found (`header`) and understood (`labels`, `layout`); its values are stacked into one list
(`stack`), which gets its meters (`meters`) and times (`stamps`, `placing`, `lengths`).
"""

from meter_dq.readers.tables.reading import arrow_grid, read_arrow_grid, read_arrow_table, read_table_sheets

__all__ = ["arrow_grid", "read_arrow_grid", "read_arrow_table", "read_table_sheets"]
