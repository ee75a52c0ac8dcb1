"""Makes a configuration from a technician's spreadsheet.

A row names a unit, a channel, an asset and a role, or some of these. Each of its other cells is a key of one of the
things that it names, or of the station. The keys come from the configuration's own models.

The file becomes `sheets`, a sheet becomes `rows`, and `naming` works out what each row speaks of. `draft` puts each
cell into its table, and `checking` finds all that is wrong with the tables.
"""
