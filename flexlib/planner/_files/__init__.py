"""Planners' files in and out. Reading has three stages, and the modules are in that order.

1. Bytes to a table of text: `source` and `workbook` give a `table.Sheet`, whose first rows show
   which columns are needed. `header` finds their row, and only they are read, into a
   `table.Table`.
2. The table to (period, product, quantity): `sales_header` and `layout` say what each column holds,
   going by its `headings`. `labels` (with `languages`) and `numbers` read the cells, `periods`
   orders them, and `sales` adds them up. `doubts` checks the result, and `unused` the columns that
   were left out.
3. That to demand: `history`, with the distributions of `laws`.

Networks and `stock` share the first stage. `matrix` or `lists` then melts a network into the tidy
form of `fields`, `units` checks that, and `network` makes it a problem. `options` checks what the
caller has said, `text` compares and quotes names, and `export` writes.
"""
