"""COMTRADE records (IEEE C37.111 of 1991, 1999 and 2013): a .cfg with its .dat, or the two in one .cff.

The `comtrade` package holds a whole record in memory and sizes it by the header's word, so the tests use it only as the
independent reading.
"""
