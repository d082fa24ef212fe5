"""From a planner's files to this period's plan, in words and as a page.

`plan` is the public entry, and the command line takes the same steps. `inputs` puts the files
together, `decision` chooses a method and makes the plan, `outlook` simulates what follows, and
`costing` finds the cost and the guarantee. `figures` rounds them, and `words` and `text` say them.
`page` and `charts` fill in the report's `templates`, and `workbook` writes the sheets.
"""
