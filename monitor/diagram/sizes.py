"""The diagram's measures. One unit is a pixel at the size at which its text is 14 px high."""

ROW = 100  # Parallel lines are this far apart, which leaves each a band for labels above it and below it.
RUN = 80  # A diverging leg goes this far along for each row that it crosses.
CLEARANCE = 16  # A joint stands this far beyond the place where a diverging leg levels out.
BLADE = 36  # So much of a leg is left out while the points lie the other way.
END_REACH = 14
MARGIN = 12

LETTER = 10  # Few letters are wider than this.
LONGEST_NAME = 14
MIN_LABEL = 108  # The word for any severity fits in this, in either language.
LABEL_MARKS = 44  # A label has this much room beside the name, for an alarm's shape and a position's sign.


def shortened(name: str) -> str:
    """Names that are alike mostly differ at their ends, so it is the middle that goes."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[1 - half :]}"


def name_width(name: str) -> int:
    return LETTER * len(shortened(name))


def label_width(name: str) -> int:
    return max(MIN_LABEL, name_width(name) + LABEL_MARKS)
